// Package summary counts points and sums their fields, in groups. Each shard fills a [Table] with the points that it
// owns, and the coordinator merges those.
//
// # Invariants
//
// The result depends only on the set of points: not on their order, or on how they were divided among tables. Sums
// are exact until they are rounded once at the end. A table that is over a limit stays so when more is added, so
// refusals do not depend on the division either.
package summary

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/catchment/catchment/internal/encoding/codec"
	"github.com/catchment/catchment/internal/encoding/points"
	"github.com/catchment/catchment/internal/geometry/zones"
	"github.com/catchment/catchment/spatial"
)

const (
	// MaxSums is the greatest number of fields to sum.
	MaxSums = 16
	// MaxGroups is the greatest number of groups.
	MaxGroups = 50_000
	// maxKeyBytes bounds the total size of the groups' keys.
	maxKeyBytes = 4 << 20

	// A group takes groupBytes besides its key and its sums. A sum takes sumBytes besides its terms.
	groupBytes = 112
	sumBytes   = 56
	termBytes  = 8
	// reserveStep is how much memory a table reserves at a time. It reserves none until it is that large.
	reserveStep = 128 << 10
)

// ErrTooManyGroups is the error of a table that is over its limits.
var ErrTooManyGroups = fmt.Errorf("the summary has over %d groups, or over %d MiB of keys; "+
	"group by a field with fewer values, or narrow the query", MaxGroups, maxKeyBytes>>20)

// Spec says what to compute.
type Spec struct {
	// Sum names the fields to sum, and By the field to group by, if any.
	Sum []string
	By  string
	// Zones, if set, groups points by zone too. A point counts in each zone that holds it.
	Zones *zones.Set
	// Reserve, if set, is asked for more memory as the table grows. Its error is returned as it is.
	Reserve func(bytes int) error
}

// Table is the totals of some points.
type Table struct {
	spec     Spec
	groups   map[groupKey]*totals
	keyBytes int
	// bytes is about how much memory the groups take, and reserved how much has been reserved for them.
	bytes, reserved int
	// summed says, for each field to sum, whether any point had a number in it.
	summed []bool
	// These are buffers for Add.
	place   []float64
	holding []int32
}

type groupKey struct {
	zone int32
	// value is the encoded value of the field to group by, or empty.
	value string
}

type totals struct {
	count uint64
	sums  []sum
}

// NewTable returns an empty table.
func NewTable(spec Spec) *Table {
	return &Table{spec: spec, groups: map[groupKey]*totals{}, summed: make([]bool, len(spec.Sum))}
}

// Add counts a stored point. If there are zones, it is placed as of the given time.
func (t *Table) Add(space spatial.Space, p spatial.Point, time float64) error {
	if t.spec.Zones == nil {
		return t.addToZone(0, p.Data)
	}
	t.place = space.PlaceAt(t.place[:0], p, time)
	t.holding = t.spec.Zones.Holding(t.holding, t.place)
	for _, zone := range t.holding {
		if err := t.addToZone(zone, p.Data); err != nil {
			return err
		}
	}
	return nil
}

func (t *Table) addToZone(zone int32, data string) error {
	key := groupKey{zone: zone}
	if t.spec.By != "" {
		key.value, _ = points.Field(data, t.spec.By)
	}
	group, err := t.group(key)
	if err != nil {
		return err
	}
	group.count++
	for i, name := range t.spec.Sum {
		value, _ := points.Field(data, name)
		if x, ok := points.Number(value); ok {
			before := group.sums[i].capacity()
			group.sums[i].add(x)
			t.bytes += termBytes * (group.sums[i].capacity() - before)
			t.summed[i] = true
		}
	}
	return t.reserve()
}

// reserve is called after each change to a group, and keeps what is not reserved to at most one step.
func (t *Table) reserve() error {
	for t.spec.Reserve != nil && t.bytes > t.reserved+reserveStep {
		if err := t.spec.Reserve(reserveStep); err != nil {
			return err
		}
		t.reserved += reserveStep
	}
	return nil
}

// group returns the totals of a key, and adds them if they are new.
func (t *Table) group(key groupKey) (*totals, error) {
	if group := t.groups[key]; group != nil {
		return group, nil
	}
	t.keyBytes += len(key.value)
	if len(t.groups) == MaxGroups || t.keyBytes > maxKeyBytes {
		return nil, ErrTooManyGroups
	}
	key.value = strings.Clone(key.value) // it would keep a whole reply in memory
	group := &totals{sums: make([]sum, len(t.spec.Sum))}
	t.groups[key] = group
	t.bytes += groupBytes + len(key.value) + sumBytes*len(group.sums)
	return group, nil
}

// EncodedBound returns at least the length of what Encode returns.
func (t *Table) EncodedBound() int {
	// A group has a zone, the length of its key and a count. A sum has two lengths, each under 128.
	const groupOverhead, sumOverhead = 20, 2
	bound := len(t.summed) + t.keyBytes + groupOverhead*len(t.groups)
	for _, group := range t.groups {
		for _, s := range group.sums {
			bound += sumOverhead + termBytes*(len(s.small)+len(s.large))
		}
	}
	return bound
}

// Encode returns the form in which a node sends a table.
func (t *Table) Encode() []byte {
	e := make(codec.Encoder, 0, t.EncodedBound())
	for _, summed := range t.summed {
		e.Bool(summed)
	}
	for key, group := range t.groups {
		e.Int(int(key.zone))
		e.Text(key.value)
		e.Uint(group.count)
		for _, s := range group.sums {
			e.Floats(s.small)
			e.Floats(s.large)
		}
	}
	return e
}

// Merge adds an encoded table that has the same spec.
func (t *Table) Merge(encoded []byte) error {
	d := codec.NewDecoder(encoded)
	for i := range t.summed {
		summed := d.Bool()
		t.summed[i] = t.summed[i] || summed
	}
	for d.More() {
		group, err := t.group(groupKey{zone: int32(d.Int()), value: d.Text()})
		if err != nil {
			return err
		}
		group.count += d.Uint()
		for i := range group.sums {
			before := group.sums[i].capacity()
			group.sums[i].merge(sum{small: d.Floats(), large: d.Floats()})
			t.bytes += termBytes * (group.sums[i].capacity() - before)
		}
		if err := t.reserve(); err != nil {
			return err
		}
	}
	return d.End()
}

// Len returns about how many groups the table has.
func (t *Table) Len() int { return len(t.groups) }

// Unsummed returns the fields to sum in which no point had a number.
func (t *Table) Unsummed() (names []string) {
	for i, name := range t.spec.Sum {
		if !t.summed[i] {
			names = append(names, name)
		}
	}
	return names
}

// Group is one row of the result.
type Group struct {
	// Zone is a position in the spec's zones, if it has any.
	Zone int32
	// Key is nil, a bool, a float64, a string, or a []any of the last three.
	Key   any
	Count uint64
	// Sums has a number for each field of the spec's Sum.
	Sums []float64
}

func compareGroups(a, b Group) int {
	return cmp.Or(cmp.Compare(a.Zone, b.Zone), compareKeys(a.Key, b.Key))
}

// Groups returns the result, in order of zone and then of key. With nothing to group by, it has exactly one group.
// It fails if a sum is out of the range of float64.
func (t *Table) Groups() ([]Group, error) {
	if len(t.groups) == 0 && t.spec.By == "" && t.spec.Zones == nil {
		return []Group{{Sums: make([]float64, len(t.spec.Sum))}}, nil
	}
	type row struct {
		Group
		totals *totals
	}
	rows := make([]row, 0, len(t.groups))
	for key, group := range t.groups {
		value := withoutNegativeZero(points.Value[string, float64, bool](key.value))
		rows = append(rows, row{Group: Group{Zone: key.zone, Key: value}, totals: group})
	}
	slices.SortFunc(rows, func(a, b row) int { return compareGroups(a.Group, b.Group) })

	var groups []Group
	for len(rows) > 0 {
		// Keys that differ only in the sign of a zero are adjacent now, and make one group.
		group := rows[0].Group
		sums := make([]sum, len(t.spec.Sum))
		for len(rows) > 0 && compareGroups(rows[0].Group, group) == 0 {
			group.Count += rows[0].totals.count
			for i := range sums {
				sums[i].merge(rows[0].totals.sums[i])
			}
			rows = rows[1:]
		}
		for i := range sums {
			total := sums[i].rounded()
			if math.IsInf(total, 0) {
				return nil, fmt.Errorf("the sum of field %.80q is too large for a float64", t.spec.Sum[i])
			}
			group.Sums = append(group.Sums, total)
		}
		groups = append(groups, group)
	}
	return groups, nil
}
