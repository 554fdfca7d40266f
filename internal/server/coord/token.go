package coord

import (
	"context"
	"encoding/base64"

	"github.com/cespare/xxhash/v2"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/cluster"
	"github.com/catchment/catchment/internal/encoding/codec"
	"github.com/catchment/catchment/spatial"
)

// token is where a query goes on from: a page's last hit, or a watch's last event.
// It holds nothing that its bearer could not ask for anyway, so it is checked and not signed.
type token struct {
	version uint64
	time    float64
	after   *spatial.Hit
}

// seal returns a checksum of a kind of query, and all else that the order of its hits depends on.
func (v view) seal(q *api.Query, kind string) uint64 {
	asked := &api.Query{
		At: q.GetAt(), Id: q.GetId(), Filter: q.GetFilter(), Metric: q.GetMetric(), Axes: q.GetAxes(), Time: q.Time, Radius: q.Radius,
		Box: q.GetBox(), Polygon: q.GetPolygon(), Cone: q.GetCone(), Among: q.GetAmong(), AmongFilter: q.GetAmongFilter(),
	}
	e := make(codec.Encoder, 0, 64)
	e.Text(kind)
	e.Uint(v.Collection.ID)
	if rivals := v.State.Named(q.GetAmong()); rivals != nil {
		e.Uint(rivals.ID)
	}
	data, _ := proto.MarshalOptions{Deterministic: true}.MarshalAppend(e, asked)
	return xxhash.Sum64(data)
}

func (t token) content() (e codec.Encoder) {
	e.Uint(t.version)
	e.Float(t.time)
	if t.after != nil {
		e.Float(float64(t.after.Rank))
		e.Text(t.after.ID)
	}
	return e
}

// encode returns the token's text, given the seal of its query.
func (t token) encode(seal uint64) string {
	content := t.content()
	var e codec.Encoder
	e.Uint(seal ^ xxhash.Sum64(content))
	return base64.RawURLEncoding.EncodeToString(append(e, content...))
}

// decodeToken reads the value of an option. The view must be no older than the token.
func (v view) decodeToken(option, text string, seal uint64) (t token, err error) {
	data, _ := base64.RawURLEncoding.DecodeString(text)
	d := codec.NewDecoder(data)
	_, t.version, t.time = d.Uint(), d.Uint(), d.Float()
	if d.More() {
		t.after = &spatial.Hit{Rank: spatial.Rank(d.Float())}
		t.after.ID = d.Text()
	}
	if t.encode(seal) != text || spatial.CheckTime("", t.time) != nil {
		return t, invalid("%s is damaged, or is from another query or collection", option)
	}
	if t.version > v.State.Version { // a stale read, or another cluster's
		return t, status.Errorf(codes.Aborted, "version %d has not arrived", t.version)
	}
	return t, nil
}

func (v view) nextPage(ctx context.Context, q *api.Query) (answers []api.Answer, errs []error, err error) {
	t, err := v.decodeToken("page_token", q.GetPageToken(), v.seal(q, nearest.name))
	if err != nil {
		return nil, nil, err
	}
	if v, err = v.at(t.version); err == nil {
		asked := v.parse(nearest, q, t.time, false)
		asked.After = t.after
		answers, errs, err = v.serve(ctx, []*api.Query{q}, []question{asked}, true)
	}
	if status.Code(err) == codes.Aborted {
		err = invalid("page_token has expired: a version is kept for %v after a write replaces it; start from the first page", cluster.VersionRetention)
	}
	return answers, errs, err
}
