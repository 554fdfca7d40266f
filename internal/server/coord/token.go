package coord

import (
	"encoding/base64"
	"strconv"

	"github.com/cespare/xxhash/v2"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/encoding/codec"
	"github.com/catchment/catchment/internal/query"
	"github.com/catchment/catchment/spatial"
)

// token is the content of a page token or of a watch's resume token: the position from which a query goes on.
//
// Its text is the URL-safe base64 of a checksum, followed by the fields below. The checksum covers those fields, the
// query and the collection. A token holds nothing that its bearer could not ask for anyway, so it is not signed.
// Tokens pass between coordinators of different releases during an upgrade, so the format must not change.
//
// From cluster version 2 on, the checksum also covers the cluster's id. A cluster that is restored from a backup uses
// the same collection ids and versions as the one that was lost, for other points.
type token struct {
	version uint64
	time    float64
	// after is the last hit of a page. Only its rank and id are kept. It is nil in a resume token.
	after *spatial.Hit
}

// pageChecksum returns the checksum that binds a page token to its query.
func (v view) pageChecksum(m *api.Query) uint64 {
	return v.queryChecksum(m, query.KindNearest.String())
}

// watchChecksum returns the checksum that binds a resume token to its watch. A watch's answer depends on its k, so
// this covers k, unlike that of a page token.
func (v view) watchChecksum(m *api.Query, kind query.Kind) uint64 {
	return v.queryChecksum(m, kind.String()+strconv.Itoa(int(m.GetK())))
}

// queryChecksum covers a label, a query and the collections that it reads. It names those by id, so that a token does
// not fit a new collection that has an old one's name.
func (v view) queryChecksum(m *api.Query, label string) uint64 {
	prefix := make(codec.Encoder, 0, 64)
	prefix.Text(label)
	prefix.Uint(v.Collection.ID)
	if competitors := v.State.Named(m.GetAmong()); competitors != nil {
		prefix.Uint(competitors.ID)
	}
	return query.Checksum(prefix, m)
}

// issue returns the token's text, given the checksum of its query, a state no older than the token, and the cluster.
func (t token) issue(queryChecksum uint64, state *catalog.State, cluster string) string {
	if state.ClusterVersion() < catalog.ClusterVersion2 {
		return t.encode(queryChecksum) // a coordinator of the first release may get it
	}
	return t.encode(queryChecksum ^ xxhash.Sum64String(cluster))
}

// fits reports whether the text that a token was read from is one that this cluster could have issued.
func (t token) fits(text string, queryChecksum uint64, state *catalog.State, cluster string) bool {
	if t.encode(queryChecksum^xxhash.Sum64String(cluster)) == text {
		return true
	}
	// A token with no cluster in its checksum is from before the cluster version rose, and so of an earlier version.
	predatesRaise := state.ClusterVersion() < catalog.ClusterVersion2 || t.version < state.FirstRaisedAt
	return predatesRaise && t.encode(queryChecksum) == text
}

// encode returns the token's text, given the checksum of all that it is bound to.
func (t token) encode(queryChecksum uint64) string {
	var content codec.Encoder
	content.Uint(t.version)
	content.Float(t.time)
	if t.after != nil {
		content.Float(float64(t.after.Rank))
		content.Text(t.after.ID)
	}
	var header codec.Encoder
	header.Uint(queryChecksum ^ xxhash.Sum64(content))
	return base64.RawURLEncoding.EncodeToString(append(header, content...))
}

// decodeToken reads a token, given the checksum of the query that came with it. A refusal names the given field.
func (v view) decodeToken(field, text string, queryChecksum uint64) (token, error) {
	// Errors in decoding need no checks of their own. Whatever was read is encoded again below, and must give the
	// same text, which also verifies the checksum.
	data, _ := base64.RawURLEncoding.DecodeString(text)
	d := codec.NewDecoder(data)
	d.Uint() // the checksum
	var t token
	t.version = d.Uint()
	t.time = d.Float()
	if d.More() {
		t.after = &spatial.Hit{Rank: spatial.Rank(d.Float())}
		t.after.ID = d.Text()
	}
	if !t.fits(text, queryChecksum, v.State, v.clusterID()) || spatial.CheckTime("", t.time) != nil {
		return t, invalid("%s is damaged, or is from another query, collection or cluster", field)
	}
	if t.version > v.State.Version {
		// Either this is a stale read, which a retry mends, or the token is from another cluster at version 1.
		return t, status.Errorf(codes.Aborted, "version %d has not arrived", t.version)
	}
	return t, nil
}
