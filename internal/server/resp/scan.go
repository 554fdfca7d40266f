package resp

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strconv"
	"strings"

	"github.com/cespare/xxhash/v2"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/spatial"
)

// This file has the commands that list a key's members.

const (
	// A page of ZSCAN has about COUNT members, within these bounds. Each page searches every shard, however small it
	// is, and Redis too takes COUNT as a hint.
	minScanPage = 2000
	maxScanPage = 100_000
	// cachedCursors is how many cursors a server remembers.
	cachedCursors = 4096
	// cursorBits keeps a cursor exact in clients that hold it as a float64.
	cursorBits = 53
)

func everywhere() *api.Query {
	return &api.Query{Box: &api.Box{Min: []float64{-180, -poleLatitude}, Max: []float64{180, poleLatitude}}}
}

// withoutData drops what a listing has no use for, so that large fields do not count against its size.
func withoutData(hits []spatial.Hit) []spatial.Hit {
	for i := range hits {
		if hits[i].Data != "" {
			// The id and the fields may be parts of one string.
			hits[i].ID = strings.Clone(hits[i].ID)
			hits[i].Data = ""
		}
	}
	return hits
}

func zcard(c *conn, args []string) error {
	return c.queueRead(args[1], &read{wantsCount: true, reply: func(w *writer, r *read) { w.integer(r.count) }})
}

// zrange lists members in Redis's order, which is by score. No index has that order, so it reads the whole key.
func zrange(c *conn, args []string) error {
	var withScores, reversed bool
	for _, option := range args[4:] {
		switch option = strings.ToUpper(option); option {
		case "WITHSCORES":
			withScores = true
		case "REV":
			reversed = true
		case "BYSCORE", "BYLEX", "LIMIT":
			return errorf("ZRANGE with %s is not supported: %s", option, adviceSortedSet)
		default:
			return errSyntax
		}
	}
	start, startErr := parseInteger(args[2])
	stop, stopErr := parseInteger(args[3])
	if err := cmp.Or(startErr, stopErr); err != nil {
		return err
	}
	return c.queueRead(args[1], &read{scan: allMembers, reply: func(w *writer, r *read) {
		members := byScore(r.hits)
		if reversed {
			slices.Reverse(members)
		}
		replyMembers(w, rankRange(members, start, stop), withScores)
	}})
}

func allMembers(ctx context.Context, v View, held *allowance) (hits []spatial.Hit, err error) {
	err = v.Within(ctx, everywhere(), "", func(page []spatial.Hit) error {
		hits = append(hits, withoutData(page)...)
		return held.take(page)
	})
	return hits, err
}

type scoredMember struct {
	id    string
	score int64
}

func byScore(hits []spatial.Hit) []scoredMember {
	members := make([]scoredMember, len(hits))
	for i := range hits {
		members[i] = scoredMember{id: hits[i].ID, score: score(hits[i].At)}
	}
	slices.SortFunc(members, func(a, b scoredMember) int {
		return cmp.Or(cmp.Compare(a.score, b.score), strings.Compare(a.id, b.id))
	})
	return members
}

// rankRange returns the members from start to stop inclusive. A negative rank counts from the end.
func rankRange(members []scoredMember, start, stop int) []scoredMember {
	if start < 0 {
		start = max(start+len(members), 0)
	}
	if stop < 0 {
		stop += len(members)
	}
	stop = min(stop, len(members)-1)
	if start > stop {
		return nil
	}
	return members[start : stop+1]
}

// replyMembers appends members and perhaps their scores, which RESP3 pairs up and RESP2 does not.
func replyMembers(w *writer, members []scoredMember, withScores bool) {
	if withScores && !w.resp3 {
		w.array(2 * len(members))
	} else {
		w.array(len(members))
	}
	for _, m := range members {
		if withScores && w.resp3 {
			w.array(2)
		}
		w.bulk(m.id)
		if withScores {
			w.double(float64(m.score))
		}
	}
}

// scanOptions are the arguments of SCAN and ZSCAN, from the cursor on.
type scanOptions struct {
	cursor           uint64
	pattern, keyType string
	count            int
}

func parseScan(args []string, takesType bool) (o scanOptions, err error) {
	o.pattern = "*"
	o.cursor, err = strconv.ParseUint(args[0], 10, 64)
	if err != nil {
		return o, errorf("invalid cursor")
	}
	for option := range slices.Chunk(args[1:], 2) {
		switch name := strings.ToUpper(option[0]); {
		case len(option) < 2:
			err = errSyntax
		case name == "MATCH":
			o.pattern = option[1]
			err = checkPattern(o.pattern)
		case name == "TYPE" && takesType:
			o.keyType = option[1]
		case name == "COUNT":
			o.count, err = parseInteger(option[1])
			if err == nil && o.count < 1 {
				err = errSyntax
			}
		default:
			err = errSyntax
		}
		if err != nil {
			return o, err
		}
	}
	return o, nil
}

func checkPattern(pattern string) error {
	if len(pattern) > maxPatternBytes {
		return errorf("the pattern has %d bytes; the limit is %d", len(pattern), maxPatternBytes)
	}
	return nil
}

// zscan pages through the members in order of id, so one that stays in the key is returned however it moves.
//
// A cursor must be a number, so it is a hash of the id at which its page ended. The server remembers the ids of recent
// cursors. For any other, such as one from another server, it looks for the member with that hash. If that member has
// been removed, the scan starts over. That repeats members, which Redis allows too, and misses none.
func zscan(c *conn, args []string) error {
	options, err := parseScan(args[2:], false)
	if err != nil {
		return err
	}
	size := min(max(options.count, minScanPage), maxScanPage)
	scan := func(ctx context.Context, v View, held *allowance) (hits []spatial.Hit, err error) {
		afterID, err := c.server.resolveCursor(ctx, v, args[1], options.cursor)
		if err != nil {
			return nil, err
		}
		m := everywhere()
		m.K = int32(size)
		err = v.Within(ctx, m, afterID, func(page []spatial.Hit) error {
			hits = append(hits, withoutData(page)...)
			return held.take(page)
		})
		return hits, err
	}
	return c.queueRead(args[1], &read{scan: scan, reply: func(w *writer, r *read) {
		var next uint64
		if len(r.hits) == size {
			last := r.hits[size-1].ID
			next = cursorOf(last)
			c.server.cursors.Add(cursorKey{key: strings.Clone(args[1]), cursor: next}, strings.Clone(last))
		}
		hits := slices.DeleteFunc(r.hits, func(h spatial.Hit) bool { return !matchGlob(options.pattern, h.ID) })
		w.array(2)
		w.bulk(strconv.FormatUint(next, 10))
		w.array(2 * len(hits))
		for i := range hits {
			w.bulk(hits[i].ID)
			w.bulk(strconv.FormatInt(score(hits[i].At), 10))
		}
	}})
}

type cursorKey struct {
	key    string
	cursor uint64
}

// cursorOf returns the cursor for a page that ends at an id. It is never 0, which starts and ends a scan.
func cursorOf(id string) uint64 { return max(xxhash.Sum64String(id)>>(64-cursorBits), 1) }

// resolveCursor returns the id after which a scan goes on, or "" to start from the beginning.
func (s *Server) resolveCursor(ctx context.Context, v View, key string, cursor uint64) (id string, err error) {
	if cursor == 0 {
		return "", nil
	}
	if cached, ok := s.cursors.Get(cursorKey{key: key, cursor: cursor}); ok {
		return cached.(string), nil
	}
	err = v.Within(ctx, everywhere(), "", func(page []spatial.Hit) error {
		i := slices.IndexFunc(page, func(h spatial.Hit) bool { return cursorOf(h.ID) == cursor })
		if i < 0 {
			return nil
		}
		id = page[i].ID
		return errEnough
	})
	if errors.Is(err, errEnough) {
		err = nil
	}
	return id, err
}
