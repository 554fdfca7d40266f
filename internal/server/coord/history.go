package coord

import (
	"context"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/cluster/catalog"
)

// ConfigureCollection changes how long a collection keeps old versions.
func (s *service) ConfigureCollection(ctx context.Context, r *api.ConfigureCollectionRequest) (*api.Collection, error) {
	if r.HistorySeconds == nil {
		return nil, invalid("say what to change: history_seconds")
	}
	seconds := int(r.GetHistorySeconds())
	if err := checkHistory(seconds); err != nil {
		return nil, err
	}
	var reply *api.Collection
	err := s.read(ctx, r.GetCollection(), strictRead, func(v view) error {
		if err := v.State.Require(catalog.ClusterVersion2, "history_seconds"); err != nil {
			return err
		}
		record := &catalog.SetHistory{Collection: v.Collection.ID, Seconds: seconds}
		state, err := s.cluster.Propose(ctx, catalog.Record{SetHistory: record})
		if err != nil {
			return err
		}
		c := state.Collection(record.Collection)
		if c == nil {
			return status.Error(codes.NotFound, "the collection has been dropped")
		}
		reply = collectionMessage(c)
		return nil
	})
	return reply, err
}

// checkHistory validates a collection's history_seconds, of which 0 is the default.
func checkHistory(seconds int) error {
	least, most := int(catalog.DefaultHistory.Seconds()), int(catalog.MaxHistory.Seconds())
	if seconds != 0 && (seconds < least || seconds > most) {
		return invalid("history_seconds is %d; it must be %d to %d", seconds, least, most)
	}
	return nil
}
