package coord

import (
	"context"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/limits"
)

// ConfigureCollection changes the settings that a request has. It validates them all before it changes any.
func (s *service) ConfigureCollection(ctx context.Context, r *api.ConfigureCollectionRequest) (*api.Collection, error) {
	if r.HistorySeconds == nil && r.ReverseK == nil {
		return nil, invalid("say what to change: history_seconds or reverse_k")
	}
	seconds, reverseK := int(r.GetHistorySeconds()), int(r.GetReverseK())
	if err := checkHistory(seconds); err != nil {
		return nil, err
	}
	if err := limits.CheckIndexedK(reverseK); r.ReverseK != nil && err != nil {
		return nil, invalid("%v", err)
	}
	var reply *api.Collection
	err := s.read(ctx, r.GetCollection(), strictRead, func(v view) error {
		if err := v.State.Require(catalog.ClusterVersion2, "changing history_seconds or reverse_k"); err != nil {
			return err
		}
		id := v.Collection.ID
		var records []catalog.Record
		if r.HistorySeconds != nil {
			records = append(records, catalog.Record{SetHistory: &catalog.SetHistory{Collection: id, Seconds: seconds}})
		}
		if r.ReverseK != nil {
			records = append(records, catalog.Record{SetReverseK: &catalog.SetReverseK{Collection: id, K: reverseK}})
		}
		for _, record := range records {
			state, err := s.cluster.Propose(ctx, record)
			if err != nil {
				return err
			}
			c := state.Collection(id)
			if c == nil {
				return status.Error(codes.NotFound, "the collection has been dropped")
			}
			reply = collectionMessage(c)
		}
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
