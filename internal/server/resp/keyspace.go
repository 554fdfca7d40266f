package resp

import (
	"slices"
	"strings"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

// This file has the commands on whole keys. In Redis a key ends with its last member. A collection outlasts its
// points, so these commands treat an empty one as absent.

// typeOf returns what TYPE says of a key that has been counted.
func typeOf(r *read) string {
	switch {
	case r.count == 0:
		return "none"
	case r.isGeo:
		return "zset"
	}
	return "collection"
}

func keyType(c *conn, args []string) error {
	reply := func(w *writer, r *read) { w.status(typeOf(r)) }
	return c.queueRead(args[1], &read{wantsCount: true, anyMetric: true, reply: reply})
}

// countMembers returns a read of each key that has counted its members. The caller has finished the run.
func (c *conn) countMembers(keys []string) ([]*read, error) {
	reads := make([]*read, len(keys))
	for i, key := range keys {
		collection, err := collectionOf(key)
		if err != nil {
			return nil, err
		}
		reads[i] = &read{collection: collection, bytes: len(key), wantsCount: true, anyMetric: true}
	}
	for some := range slices.Chunk(reads, maxRunCommands) {
		if err := c.executeReads(some); err != nil {
			return nil, err
		}
	}
	return reads, nil
}

func exists(c *conn, args []string) error {
	if len(args) == 2 {
		reply := func(w *writer, r *read) { w.integer(min(r.count, 1)) }
		return c.queueRead(args[1], &read{wantsCount: true, anyMetric: true, reply: reply})
	}
	c.finishRun()
	reads, err := c.countMembers(args[1:])
	if err != nil {
		return err
	}
	existing := 0
	for _, r := range reads {
		existing += min(r.count, 1)
	}
	c.out.integer(existing)
	return nil
}

// del drops collections, one after another. It drops the empty ones too, though it does not count them.
func del(c *conn, args []string) error {
	// Counting first also refuses a key that is invalid or outside the token's scope, before anything is dropped.
	stale := c.stale
	c.stale = false
	reads, err := c.countMembers(args[1:])
	c.stale = stale
	if err != nil {
		return err
	}
	deleted := 0
	changed := false
	for _, r := range reads {
		if !r.exists {
			continue
		}
		err := c.server.config.Backend.Drop(c.ctx, c.token, r.collection)
		switch {
		case err == nil:
			deleted += min(r.count, 1)
			changed = true
		case status.Code(err) == codes.NotFound:
		case isRefusal(err) && !changed:
			return err
		default:
			return unknownOutcome(err)
		}
	}
	c.out.integer(deleted)
	return nil
}

// listKeys returns the keys that match a pattern and, unless it is empty, a type.
func (c *conn) listKeys(pattern, wantedType string) ([]string, error) {
	names, err := c.server.config.Backend.Collections(c.ctx, c.token, c.stale)
	if err != nil {
		return nil, err
	}
	var matching []string
	for _, name := range names {
		if key, ok := keyOf(name); ok && matchGlob(pattern, key) {
			matching = append(matching, key)
		}
	}
	reads, err := c.countMembers(matching)
	if err != nil {
		return nil, err
	}
	var listed []string
	for i, r := range reads {
		if r.count > 0 && (wantedType == "" || strings.EqualFold(wantedType, typeOf(r))) {
			listed = append(listed, matching[i])
		}
	}
	return listed, nil
}

// scanKeys returns every key in its first page, since a cluster has at most some thousands.
func scanKeys(c *conn, args []string) error {
	options, err := parseScan(args[1:], true)
	if err != nil {
		return err
	}
	listed, err := c.listKeys(options.pattern, options.keyType)
	if err != nil {
		return err
	}
	c.out.array(2)
	c.out.bulk("0")
	c.out.bulks(listed)
	return nil
}

func keys(c *conn, args []string) error {
	if err := checkPattern(args[1]); err != nil {
		return err
	}
	listed, err := c.listKeys(args[1], "")
	if err != nil {
		return err
	}
	c.out.bulks(listed)
	return nil
}

func dbsize(c *conn, _ []string) error {
	listed, err := c.listKeys("*", "")
	if err != nil {
		return err
	}
	c.out.integer(len(listed))
	return nil
}

func geocollection(c *conn, args []string) error {
	name, err := collectionOf(args[1])
	if err != nil {
		return err
	}
	c.out.bulk(name)
	return nil
}
