package resp

import (
	"context"
	"errors"
	"slices"

	"github.com/catchment/catchment/internal/encoding/points"
	"github.com/catchment/catchment/internal/limits"
	"github.com/catchment/catchment/shard"
	"github.com/catchment/catchment/spatial"
)

// A run ends at these sizes, which keep it within the limits of one request.
const (
	maxRunCommands = 1024
	maxRunBytes    = 1 << 20
)

// read is a command that reads one collection: what it needs, and then what was found.
type read struct {
	collection string
	bytes      int
	// members are to be looked up, with their fields and expiry if withData is set.
	members  []string
	withData bool
	// wantsCount asks for the size of the collection. anyMetric accepts a collection that is not geo.
	wantsCount, anyMetric bool
	search                *search
	// scan, if set, collects hits from a collection that exists.
	scan func(context.Context, View, *allowance) ([]spatial.Hit, error)
	// reply appends the reply, unless err is set.
	reply func(*writer, *read)

	found
}

// found is the result of a read. A collection that does not exist gives the same as an empty one.
type found struct {
	// points has one for each member. That of a missing member has no place.
	points []spatial.Point
	hits   []spatial.Hit
	count  int
	// exists is true even of an empty collection.
	exists, isGeo bool
	err           error
}

// allowance counts the hits that a run holds, against the limits of one answer.
type allowance struct{ hits, bytes int }

// take counts more hits. It returns a refusal if they are too many.
func (a *allowance) take(hits []spatial.Hit) error {
	a.add(hits, 1)
	return a.check()
}

func (a *allowance) check() error {
	if a.hits > limits.BatchHits || a.bytes > limits.AnswerBytes {
		return errorf("the reply has over %d members or %d MiB; ask for fewer with COUNT, or use ZSCAN",
			limits.BatchHits, limits.AnswerBytes>>20)
	}
	return nil
}

// add counts hits as held if sign is 1, and as released if it is -1.
func (a *allowance) add(hits []spatial.Hit, sign int) {
	a.hits += sign * len(hits)
	for i := range hits {
		a.bytes += sign * shard.Size(hits[i].Point)
	}
}

// queueRead adds a read of a key to the run.
func (c *conn) queueRead(key string, r *read) (err error) {
	r.collection, err = collectionOf(key)
	if err != nil {
		return err
	}
	if len(r.members) > limits.RequestPoints {
		return errorf("the command has %d members; the limit is %d", len(r.members), limits.RequestPoints)
	}
	r.bytes = c.commandBytes
	if len(c.writes.commands) > 0 || len(c.reads) == maxRunCommands || c.runBytes+r.bytes > maxRunBytes {
		c.finishRun()
	}
	c.reads = append(c.reads, r)
	c.runBytes += r.bytes
	return nil
}

// answerReads executes a run of reads, and appends their replies.
func (c *conn) answerReads(reads []*read) {
	var err error
	if len(reads) == 1 && reads[0].isPlainSearch() {
		err = c.executeBatched(reads)
	} else {
		err = c.executeReads(reads)
	}
	if err != nil && isRefusal(err) && len(reads) > 1 {
		// One command may be to blame, or all of them together may be too large. Each half is judged by itself.
		for _, r := range reads {
			r.found = found{}
		}
		c.answerReads(reads[:len(reads)/2])
		c.answerReads(reads[len(reads)/2:])
		return
	}
	copied := false
	for i, r := range reads {
		switch {
		case err != nil:
			c.out.fail(err)
		case r.err != nil:
			c.out.fail(r.err)
		default:
			r.reply(&c.out, r)
		}
		r.found = found{}
		if c.mustFlush() && !copied {
			// The flush may wait for a slow client.
			copyHits(reads[i+1:])
			copied = true
		}
		c.flushIfFull()
	}
}

// copyHits gives the hits of some reads memory of their own. A hit may be borrowed from an index, and would keep much
// of that in memory.
func copyHits(reads []*read) {
	for _, r := range reads {
		for i := range r.hits {
			r.hits[i].Point = points.Clone(r.hits[i].Point)
		}
	}
}

// executeReads fills in what each read finds, all from one version. Its error is that of the run as a whole.
func (c *conn) executeReads(reads []*read) error {
	request := ReadRequest{Token: c.token, Method: "GetPoints", Stale: c.stale, MinVersion: c.written}
	// groups has the reads of each of the request's collections.
	var groups [][]*read
	groupOf := func(collection string) int {
		i := slices.Index(request.Collections, collection)
		if i < 0 {
			i = len(groups)
			request.Collections = append(request.Collections, collection)
			groups = append(groups, nil)
		}
		return i
	}
	for _, r := range reads {
		i := groupOf(r.collection)
		groups[i] = append(groups[i], r)
		request.Bytes += r.bytes
		if r.search != nil {
			request.Method = r.search.method(len(reads) > 1)
			if among := r.search.query.GetAmong(); among != "" {
				groupOf(among)
			}
		}
	}
	use := func(ctx context.Context, views []View) error {
		var held allowance
		for i, group := range groups {
			if err := readCollection(ctx, views[i], group, &held); err != nil {
				return err
			}
		}
		return nil
	}
	return retryBusy(c.ctx, func() error { return c.server.config.Backend.Read(c.ctx, request, use) })
}

// readCollection executes the reads of one collection, whose view is nil if it does not exist.
func readCollection(ctx context.Context, v View, reads []*read, held *allowance) error {
	isGeo := v != nil && v.IsGeo()
	for _, r := range reads {
		r.found = found{exists: v != nil, isGeo: isGeo}
		if v == nil {
			r.points = make([]spatial.Point, len(r.members))
		} else if !isGeo && !r.anyMetric {
			r.err = ErrWrongType
		}
	}
	if v == nil {
		return nil
	}
	if isGeo {
		if err := findMembers(ctx, v, reads); err != nil {
			return err
		}
		if err := runSearches(ctx, v, reads, held); err != nil {
			return err
		}
	}
	count := -1
	for _, r := range reads {
		var err error
		if r.scan != nil && r.err == nil {
			r.hits, err = r.scan(ctx, v, held)
		}
		// In Redis an empty key does not exist, and a search from a member of such a key is no error.
		lacksOrigin := errors.Is(r.err, errNoMember)
		if (r.wantsCount || lacksOrigin) && count < 0 {
			count, err = v.Count(ctx)
		}
		if err != nil {
			return err
		}
		r.count = count
		if lacksOrigin && count == 0 {
			r.err = nil
		}
	}
	return nil
}

// findMembers looks up the members of all reads in one call.
func findMembers(ctx context.Context, v View, reads []*read) error {
	var ids []string
	withData := false
	for _, r := range reads {
		ids = append(ids, r.members...)
		withData = withData || r.withData
	}
	if len(ids) == 0 {
		return nil
	}
	rest, err := v.Find(ctx, ids, withData)
	if err != nil {
		return err
	}
	for _, r := range reads {
		r.points = rest[:len(r.members)]
		rest = rest[len(r.members):]
	}
	return nil
}
