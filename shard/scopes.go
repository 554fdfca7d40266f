package shard

import (
	"crypto/sha256"
	"encoding/json"
	"errors"
	"sync"
	"time"

	"github.com/catchment/catchment/internal/encoding/codec"
	"github.com/catchment/catchment/internal/geometry/polygon"
	"github.com/catchment/catchment/spatial"
)

// A scope travels to a shard as JSON. A large polygon would cost more to send, parse and index than the search does,
// and one query may make hundreds of calls. So a process keeps the large scopes that it has lately seen, with their
// indexes. The largest polygons are not sent with a query at all: it names them by their digest.

const (
	// maxInlineCorners is the most corners that are sent with a query. It is all that the first release takes.
	maxInlineCorners = 20_000
	// digestMarker starts a scope whose polygon is named by its digest. No JSON starts with it.
	digestMarker = 0
	// minCachedBytes is the size from which a scope's JSON is worth caching.
	minCachedBytes = 4 << 10

	// The cache holds about 60 bytes for each unit of weight. A corner weighs 1.
	maxCachedWeight = 2_000_000
	ringWeight      = 8
	// cachedFor is how long the cache keeps a scope that is not used.
	cachedFor = 2 * time.Minute
)

// ErrUnknownPolygon is returned for a request that names a polygon which this process does not have.
// The sender should pass the polygon to [StorePolygon] here, and try again.
var ErrUnknownPolygon = errors.New("the node does not have the query's polygon")

// SentByDigest reports whether EncodeAsks names a scope's polygon by its digest, and leaves out its corners.
func SentByDigest(scope *spatial.Scope) bool {
	return scope != nil && scope.Polygon != nil && polygon.Corners(scope.Polygon.Parts()) > maxInlineCorners
}

// StorePolygon lets DecodeAsks read requests that name a polygon by its digest, until it falls out of use.
func StorePolygon(p *spatial.Polygon) { scopes.add(p.Digest(), &spatial.Scope{Polygon: p}) }

func encodeScope(scope *spatial.Scope) []byte {
	var prefix []byte
	if SentByDigest(scope) {
		digest := scope.Polygon.Digest()
		prefix = append([]byte{digestMarker}, digest[:]...)
		rest := *scope
		rest.Polygon = nil
		scope = &rest
	}
	// Marshal fails only on a number that is not finite. The empty result then fails to decode.
	encoded, _ := json.Marshal(scope)
	if prefix == nil {
		return encoded
	}
	return append(prefix, encoded...)
}

// decodeScope reads what encodeScope wrote. Its result may be shared with other requests.
func decodeScope(encoded []byte) (*spatial.Scope, error) {
	const prefixBytes = 1 + sha256.Size
	if len(encoded) > prefixBytes && encoded[0] == digestMarker {
		stored := scopes.get(digest(encoded[1:prefixBytes]))
		if stored == nil {
			return nil, ErrUnknownPolygon
		}
		scope, err := parseScope(encoded[prefixBytes:])
		if scope == nil || err != nil {
			return nil, codec.ErrMalformed
		}
		scope.Polygon = stored.Polygon
		return scope, nil
	}
	if len(encoded) < minCachedBytes {
		return parseScope(encoded)
	}
	key := sha256.Sum256(encoded)
	if scope := scopes.get(key); scope != nil {
		return scope, nil
	}
	scope, err := parseScope(encoded)
	if err != nil || scope == nil || scope.Polygon == nil || scope.Zone != nil {
		return scope, err // A zone belongs to one call.
	}
	return scopes.add(key, scope), nil
}

func parseScope(encoded []byte) (*spatial.Scope, error) {
	if string(encoded) == "null" {
		return nil, nil
	}
	var scope *spatial.Scope
	if json.Unmarshal(encoded, &scope) != nil {
		return nil, codec.ErrMalformed
	}
	return scope, nil
}

type digest = [sha256.Size]byte

// scopes is the process's cache. All its shards share it.
var scopes scopeCache

// scopeCache keeps scopes that have polygons, by digest. When it is full it drops the least recently used.
type scopeCache struct {
	mu      sync.Mutex
	entries map[digest]*cachedScope
	weight  int
}

type cachedScope struct {
	scope  *spatial.Scope
	weight int
	used   time.Time
	expiry *time.Timer
}

// get returns nil if the cache lacks the key.
func (c *scopeCache) get(key digest) *spatial.Scope {
	c.mu.Lock()
	defer c.mu.Unlock()
	entry := c.entries[key]
	if entry == nil {
		return nil
	}
	entry.used = time.Now()
	entry.expiry.Reset(cachedFor)
	return entry.scope
}

// add returns the scope that is cached under the key: an earlier one if there is one, so that callers share its index.
func (c *scopeCache) add(key digest, scope *spatial.Scope) *spatial.Scope {
	// The least weight bounds the number of entries, and so the cost of finding the oldest.
	const minWeight = maxCachedWeight / 1024
	parts := scope.Polygon.Parts()
	weight := minWeight + polygon.Corners(parts)
	for _, rings := range parts {
		weight += ringWeight * len(rings)
	}

	c.mu.Lock()
	defer c.mu.Unlock()
	if earlier := c.entries[key]; earlier != nil {
		return earlier.scope
	}
	for len(c.entries) > 0 && c.weight+weight > maxCachedWeight {
		c.remove(c.leastRecentlyUsed())
	}
	if c.entries == nil {
		c.entries = map[digest]*cachedScope{}
	}
	expiry := time.AfterFunc(cachedFor, func() {
		c.mu.Lock()
		defer c.mu.Unlock()
		c.remove(key)
	})
	c.entries[key] = &cachedScope{scope: scope, weight: weight, used: time.Now(), expiry: expiry}
	c.weight += weight
	return scope
}

func (c *scopeCache) leastRecentlyUsed() (oldest digest) {
	var used time.Time
	for key, entry := range c.entries {
		if used.IsZero() || entry.used.Before(used) {
			oldest = key
			used = entry.used
		}
	}
	return oldest
}

func (c *scopeCache) remove(key digest) {
	if entry := c.entries[key]; entry != nil {
		entry.expiry.Stop()
		c.weight -= entry.weight
		delete(c.entries, key)
	}
}
