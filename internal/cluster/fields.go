package cluster

import (
	"context"
	"errors"
	"slices"
	"strings"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/catchment/catchment/internal/cluster/calls"
	"github.com/catchment/catchment/internal/encoding/codec"
	"github.com/catchment/catchment/internal/fieldset"
	"github.com/catchment/catchment/internal/filter"
)

const (
	// maxCachedFieldBytes bounds the cache of fields, which is emptied when it is full.
	maxCachedFieldBytes = 4 << 20
	cachedFieldOverhead = 128
	// maxCheckedUses bounds the uses of one filter that the shards are asked about at once.
	maxCheckedUses = 32
	// concurrentFieldCalls is how many shards are asked at a time.
	concurrentFieldCalls = 8
	// fieldsTimeout is how long the shards have to describe fields. If they fail, they are not asked about that
	// collection for fieldsBackoff, so that a shard which is down does not delay queries that do not need it.
	fieldsTimeout = 2 * time.Second
	fieldsBackoff = 10 * time.Second
)

// Misuse is a use of a field that no point of a collection bears out.
type Misuse struct {
	filter.Use
	// Found is what all the shards together know of the field.
	Found fieldset.Field
}

// Misuses returns those uses of fields that no point of the snapshot bears out. It leaves out any that it cannot
// check, so what it returns is certain.
//
// A use that was borne out once is not checked again, so a correct filter costs no call after its first.
// A misuse is checked again whenever the collection has been written.
func (s *Snapshot) Misuses(ctx context.Context, uses []filter.Use) []Misuse {
	cache := &s.client.fields
	lastWrite := min(s.Version, s.Collection.LastCommit)
	misuses, unknown := cache.lookup(s.Collection.ID, lastWrite, uses)
	if len(unknown) == 0 || s.State.ClusterVersion() < calls.DescribeFields.Since || cache.inBackoff(s.Collection.ID) {
		return misuses
	}
	unknown = unknown[:min(len(unknown), maxCheckedUses)]
	fields, complete, err := s.describeFields(ctx, unknown)
	if err != nil && ctx.Err() == nil {
		cache.startBackoff(s.Collection.ID)
	}
	for i, use := range unknown {
		cache.store(s.Collection.ID, cachedField{Field: fields[i], complete: complete, lastWrite: lastWrite})
		if complete && !use.Fits(fields[i].Kinds) {
			misuses = append(misuses, Misuse{Use: use, Found: fields[i]})
		}
	}
	return misuses
}

var errBorneOut = errors.New("every use is borne out")

// describeFields asks the shards about the field of each use, until they have borne out all the uses.
// The result is complete if every shard has described all of its points.
func (s *Snapshot) describeFields(
	ctx context.Context, uses []filter.Use,
) (fields []fieldset.Field, complete bool, err error) {
	fields = make([]fieldset.Field, len(uses))
	for i, use := range uses {
		fields[i].Name = use.Field
	}
	ctx, cancel := context.WithTimeout(ctx, fieldsTimeout)
	defer cancel()
	asking, ctx := errgroup.WithContext(ctx)
	asking.SetLimit(concurrentFieldCalls)

	var mu sync.Mutex
	merge := func(described []fieldset.Field) error {
		if len(described) != len(uses) {
			return codec.ErrMalformed
		}
		mu.Lock()
		defer mu.Unlock()
		allFit := true
		for i, use := range uses {
			fields[i].Merge(described[i])
			allFit = allFit && use.Fits(fields[i].Kinds)
		}
		// A shard that describes only a few of its points bears out every use, and so always ends the search here.
		if allFit {
			return errBorneOut
		}
		return nil
	}
	for i := range s.Map().Shards() {
		asking.Go(func() error {
			if err := ctx.Err(); err != nil {
				return err
			}
			reply, _, err := read(ctx, s, calls.DescribeFields, calls.FieldsRequest{ShardView: s.shardView(i), Uses: uses})
			if err != nil {
				return err
			}
			return merge(reply.Fields)
		})
	}
	err = asking.Wait()
	if errors.Is(err, errBorneOut) {
		return fields, false, nil
	}
	return fields, err == nil, err
}

// fieldCache is what a member has learnt about the fields of collections. Its zero value is empty.
type fieldCache struct {
	mu     sync.RWMutex
	fields map[fieldKey]cachedField
	bytes  int
	// backoffs holds the ids of the collections whose shards have lately failed to describe their fields.
	backoffs sync.Map
}

type fieldKey struct {
	collection uint64
	name       string
}

type cachedField struct {
	fieldset.Field
	// complete says that Kinds has every type of the field as of the collection's write at version lastWrite.
	complete  bool
	lastWrite uint64
}

// lookup returns the uses that are known to be wrong as of a write, and those of which too little is known.
func (c *fieldCache) lookup(collection, lastWrite uint64, uses []filter.Use) (misuses []Misuse, unknown []filter.Use) {
	c.mu.RLock()
	defer c.mu.RUnlock()
	for _, use := range uses {
		known := c.fields[fieldKey{collection: collection, name: use.Field}]
		switch {
		case use.Fits(known.Kinds):
		case known.complete && known.lastWrite == lastWrite:
			misuses = append(misuses, Misuse{Use: use, Found: known.Field})
		default:
			unknown = append(unknown, use)
		}
	}
	return misuses, slices.Clip(unknown)
}

func (c *fieldCache) store(collection uint64, field cachedField) {
	// The names may be parts of a filter or of a reply, which the cache must not keep alive.
	field.Name = strings.Clone(field.Name)
	field.Nearest = strings.Clone(field.Nearest)
	key := fieldKey{collection: collection, name: field.Name}

	c.mu.Lock()
	defer c.mu.Unlock()
	if c.fields == nil || c.bytes > maxCachedFieldBytes {
		c.fields = map[fieldKey]cachedField{}
		c.bytes = 0
	}
	earlier, ok := c.fields[key]
	if !ok {
		c.bytes += cachedFieldOverhead + len(field.Name)
	}
	field.Kinds |= earlier.Kinds
	c.fields[key] = field
}

func (c *fieldCache) inBackoff(collection uint64) bool {
	_, ok := c.backoffs.Load(collection)
	return ok
}

func (c *fieldCache) startBackoff(collection uint64) {
	c.backoffs.Store(collection, nil)
	time.AfterFunc(fieldsBackoff, func() { c.backoffs.Delete(collection) })
}
