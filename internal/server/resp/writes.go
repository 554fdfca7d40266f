package resp

import (
	"crypto/rand"
	"slices"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/cluster/update"
	"github.com/catchment/catchment/internal/limits"
	"github.com/catchment/catchment/internal/syncx"
)

const (
	// maxRunGroups is the most requests that a run makes at once.
	maxRunGroups = 64
	// maxCreates is how many times a write makes its collection, if others keep dropping it.
	maxCreates = 3
)

// rules are what the writes of one request have in common.
type rules struct {
	collection string
	mode       update.Mode
	condition  string
}

// write is a command that changes members of one key. Its reply is a count of its entries.
type write struct {
	rules
	entries []*api.Point
	bytes   int
	// counts reports whether an entry with some outcome counts in the reply.
	counts func(update.Outcome) bool

	count int
	err   error
}

// writeRun is consecutive writes. Those with the same rules form a group, which is one request, in which the entries of
// a member apply in order. The groups are sent at the same time, so no member may be in two of them.
type writeRun struct {
	commands []*write
	groups   [][]*write
	// groupOf has the group of each member. It is made only once there is a second group, or a removal.
	groupOf map[member]int
}

type member struct{ collection, id string }

// add adds a write to the run. It reports false, and adds nothing, if the write must wait for the run to finish.
func (run *writeRun) add(w *write) bool {
	group := slices.IndexFunc(run.groups, func(g []*write) bool { return g[0].rules == w.rules })
	if group < 0 {
		group = len(run.groups)
	}
	if group == maxRunGroups {
		return false
	}
	// The removals of one request may commit in any order, so which of two for one member counts would be left open.
	ordered := w.mode != update.Delete
	if (group > 0 || !ordered) && run.groupOf == nil {
		run.groupOf = map[member]int{}
		for _, earlier := range run.commands {
			run.assign(earlier, 0)
		}
	}
	if run.groupOf != nil {
		for _, entry := range w.entries {
			other, written := run.groupOf[member{collection: w.collection, id: entry.GetId()}]
			if written && (other != group || !ordered) {
				return false
			}
		}
		run.assign(w, group)
	}
	if group == len(run.groups) {
		run.groups = append(run.groups, nil)
	}
	run.groups[group] = append(run.groups[group], w)
	run.commands = append(run.commands, w)
	return true
}

func (run *writeRun) assign(w *write, group int) {
	for _, entry := range w.entries {
		run.groupOf[member{collection: w.collection, id: entry.GetId()}] = group
	}
}

// queueWrite adds a write of a key to the run.
func (c *conn) queueWrite(key string, w *write) (err error) {
	w.collection, err = collectionOf(key)
	if err != nil {
		return err
	}
	if len(w.entries) > limits.RequestPoints {
		return errorf("the command has %d members; the limit is %d", len(w.entries), limits.RequestPoints)
	}
	w.bytes = c.commandBytes
	if len(c.reads) > 0 || c.runBytes+w.bytes > maxRunBytes {
		c.finishRun()
	}
	if !c.writes.add(w) {
		c.finishRun()
		c.writes.add(w)
	}
	c.runBytes += w.bytes
	return nil
}

// answerWrites executes a run of writes, and appends their replies.
func (c *conn) answerWrites(run *writeRun) {
	versions := make([]uint64, len(run.groups))
	syncx.ForEach(len(run.groups), func(i int) { versions[i] = c.commitGroup(run.groups[i]) })
	c.written = max(c.written, slices.Max(versions))
	for _, w := range run.commands {
		if w.err != nil {
			c.out.fail(w.err)
		} else {
			c.out.integer(w.count)
		}
	}
}

// commitGroup commits writes that have the same rules, and sets the count or the error of each.
// It returns a version that includes those that succeeded.
func (c *conn) commitGroup(writes []*write) uint64 {
	shared := writes[0].rules
	request := &WriteRequest{
		Token: c.token, Collection: shared.collection, ID: rand.Text(), Mode: shared.mode, Condition: shared.condition,
	}
	for _, w := range writes {
		request.Entries = append(request.Entries, w.entries...)
		request.Bytes += w.bytes
	}
	commit := c.commit
	if request.isPlain() {
		commit = c.commitBatched
	}
	reply, err := commit(request)
	if status.Code(err) == codes.InvalidArgument && len(writes) > 1 {
		// A request with an invalid part changes nothing, so each half can be tried by itself, in order.
		first := c.commitGroup(writes[:len(writes)/2])
		second := c.commitGroup(writes[len(writes)/2:])
		return max(first, second)
	}
	if err != nil {
		for _, w := range writes {
			w.err = err
		}
		return 0
	}
	outcomes := reply.Outcomes
	for _, w := range writes {
		for _, outcome := range outcomes[:len(w.entries)] {
			if w.counts(outcome) {
				w.count++
			}
			if outcome == update.TooLarge {
				w.err = errorf("the member's fields would be too large once merged; nothing changed")
			}
		}
		outcomes = outcomes[len(w.entries):]
	}
	return reply.Version
}

// commit sends a request. If there is no such collection, it makes one, provided that the request can insert a point.
func (c *conn) commit(request *WriteRequest) (reply WriteReply, err error) {
	backend := c.server.config.Backend
	for creates := 0; ; creates++ {
		err = retryBusy(c.ctx, func() (err error) {
			reply, err = backend.Write(c.ctx, request)
			return err
		})
		switch {
		case err == nil:
			return reply, nil
		case request.Sent && status.Code(err) != codes.InvalidArgument && status.Code(err) != codes.NotFound:
			return reply, unknownOutcome(err)
		case status.Code(err) != codes.NotFound || creates == maxCreates:
			return reply, err
		case request.Mode == update.Modify || request.Mode == update.Delete:
			return WriteReply{Outcomes: slices.Repeat([]update.Outcome{update.Missing}, len(request.Entries))}, nil
		}
		request.Sent = false // If it reached a collection, that has been dropped since.
		err = retryBusy(c.ctx, func() error { return backend.Create(c.ctx, request.Token, request.Collection) })
		if err != nil {
			return reply, status.Errorf(status.Code(err), "collection %q does not exist, and cannot be made: %s",
				request.Collection, status.Convert(err).Message())
		}
	}
}
