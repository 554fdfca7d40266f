package siting

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/catchment/catchment/spatial"
)

// Change is a set of stores to open and to close.
type Change struct {
	Open  []Store
	Close []string
	// Catchments asks for the outline of each store's customers. It needs 2 dimensions.
	Catchments bool
}

// UnknownStoreError is the error for closing a store that does not exist.
type UnknownStoreError struct{ ID string }

func (e UnknownStoreError) Error() string {
	return fmt.Sprintf("there is no store %.80q to close", e.ID)
}

// Outcome is the effect of a change.
type Outcome struct {
	// Stores has every store, opened and closed ones too, in order of id.
	Stores []StoreOutcome
	// Flows has the customers that change store, in order of From and then To.
	Flows []Flow
	// Customers is the total of all customers.
	Customers Total
}

// StoreOutcome is the effect of a change on one store.
type StoreOutcome struct {
	Store
	// Opened and Closed are both set for a store that moves. At is then its new place, and ClosedAt its old one.
	Opened, Closed bool
	ClosedAt       []float64
	Before, After  Share
}

// Share is a store's customers.
type Share struct {
	Total
	// MeanDistance is the mean distance from those customers to the store, with each counted once.
	MeanDistance float64
	// Catchment is their convex hull together with the store, as a closed anticlockwise ring. It is nil if it was not
	// asked for, or has no area. On Geo its longitudes are within 180° of the store's, and so may pass ±180.
	Catchment [][2]float64
}

// Flow is the customers that go from one store to another. From is empty if there was no store at all before the
// change, and To if there is none after it.
type Flow struct {
	From, To string
	Total
}

// Scenario works out the effect of a change, from one pass over the customers. It does not keep them.
// It is not safe for concurrent use.
type Scenario struct {
	space         spatial.Space
	stores        []StoreOutcome // in order of id
	before, after assignment
	flows         map[[2]int]*tally // by the positions of the two stores
	all           tally
	memory        meter
}

// assignment is the division of the customers among the stores, either before or after the change.
type assignment struct {
	stores []Store // at the same positions as in the scenario, whether or not they are open
	index  *storeIndex
	shares []shareTally
	hulls  []hull // nil unless catchments are wanted
}

type shareTally struct {
	tally
	distance sum
}

// flowBytes is the memory of one flow, here and in the outcome.
const flowBytes = 256

// NewScenario checks a change to some stores, which must have distinct ids. To move a store, close it and open its id.
func NewScenario(space spatial.Space, stores []Store, change Change, reserve Reserve) (*Scenario, error) {
	if change.Catchments && space.Dimensions() != 2 {
		return nil, fmt.Errorf("catchments are polygons, so they have no meaning in %d dimensions", space.Dimensions())
	}
	s := &Scenario{space: space, flows: map[[2]int]*tally{}, memory: meter{reserve: reserve}}
	if err := s.memory.use(2 * storeBytes * (len(stores) + len(change.Open))); err != nil {
		return nil, err
	}
	var err error
	s.stores, err = applyChange(space, stores, change)
	if err != nil {
		return nil, err
	}
	for _, store := range s.stores {
		s.after.stores = append(s.after.stores, store.Store)
		if store.Closed {
			store.At = store.ClosedAt
		}
		s.before.stores = append(s.before.stores, store.Store)
	}
	wasOpen := func(i int) bool { return !s.stores[i].Opened || s.stores[i].Closed }
	if err := s.before.init(space, change.Catchments, wasOpen); err != nil {
		return nil, err
	}
	isOpen := func(i int) bool { return !s.stores[i].Closed || s.stores[i].Opened }
	if err := s.after.init(space, change.Catchments, isOpen); err != nil {
		return nil, err
	}
	return s, nil
}

// applyChange returns the old and the new stores together, in order of id.
func applyChange(space spatial.Space, stores []Store, change Change) ([]StoreOutcome, error) {
	byID := make(map[string]StoreOutcome, len(stores)+len(change.Open))
	for _, store := range stores {
		byID[store.ID] = StoreOutcome{Store: store}
	}
	for _, id := range change.Close {
		store, exists := byID[id]
		if !exists {
			return nil, UnknownStoreError{ID: id}
		}
		store.Closed = true
		store.ClosedAt = store.At
		byID[id] = store
	}
	for _, opened := range change.Open {
		if err := space.Check(opened.At); err != nil {
			return nil, fmt.Errorf("the store to open %.80q: %w", opened.ID, err)
		}
		store, exists := byID[opened.ID]
		if store.Opened {
			return nil, fmt.Errorf("the store %.80q is opened twice", opened.ID)
		}
		if exists && !store.Closed {
			return nil, fmt.Errorf("there is a store %.80q already; use another id, or close it too to move it", opened.ID)
		}
		store.ID = opened.ID
		store.At = opened.At
		store.Opened = true
		byID[opened.ID] = store
	}
	return slices.SortedFunc(maps.Values(byID), func(a, b StoreOutcome) int { return cmp.Compare(a.ID, b.ID) }), nil
}

func (a *assignment) init(space spatial.Space, catchments bool, isOpen func(position int) bool) (err error) {
	a.shares = make([]shareTally, len(a.stores))
	if catchments {
		a.hulls = make([]hull, len(a.stores))
	}
	a.index, err = indexStores(space, a.stores, isOpen)
	return err
}

// Add counts a customer. Its weight may be negative.
func (s *Scenario) Add(at []float64, weight float64) error {
	if err := checkWeight(weight); err != nil {
		return err
	}
	from, err := s.assign(&s.before, at, weight)
	if err != nil {
		return err
	}
	to, err := s.assign(&s.after, at, weight)
	if err != nil {
		return err
	}
	s.all.add(weight)
	if from == to {
		return nil
	}
	pair := [2]int{from, to}
	if s.flows[pair] == nil {
		if err := s.memory.use(flowBytes); err != nil {
			return err
		}
		s.flows[pair] = new(tally)
	}
	s.flows[pair].add(weight)
	return nil
}

// assign gives a customer to its nearest store, and returns that store's position.
func (s *Scenario) assign(a *assignment, at []float64, weight float64) (int, error) {
	store, hit, err := a.index.nearest(at)
	if store == noStore {
		return noStore, err
	}
	a.shares[store].add(weight)
	a.shares[store].distance.add(hit.Distance)
	if a.hulls == nil {
		return store, nil
	}
	corner := vec2(at)
	if s.space.Metric() == spatial.Geo {
		corner[0] -= 360 * math.Round((corner[0]-hit.At[0])/360) // to the store's side of the antimeridian
	}
	return store, a.hulls[store].add(&s.memory, corner)
}

// Outcome returns the effect on the customers that have been added.
func (s *Scenario) Outcome() Outcome {
	outcome := Outcome{Stores: slices.Clone(s.stores), Customers: s.all.total()}
	for i := range outcome.Stores {
		outcome.Stores[i].Before = s.before.share(i)
		outcome.Stores[i].After = s.after.share(i)
	}
	idOf := func(store int) string {
		if store == noStore {
			return ""
		}
		return s.stores[store].ID
	}
	byStores := func(a, b [2]int) int { return slices.Compare(a[:], b[:]) }
	for _, pair := range slices.SortedFunc(maps.Keys(s.flows), byStores) {
		outcome.Flows = append(outcome.Flows, Flow{From: idOf(pair[0]), To: idOf(pair[1]), Total: s.flows[pair].total()})
	}
	return outcome
}

func (a *assignment) share(store int) Share {
	t := &a.shares[store]
	if t.count == 0 {
		return Share{}
	}
	share := Share{Total: t.total(), MeanDistance: t.distance.value() / float64(t.count)}
	if a.hulls != nil {
		share.Catchment = a.hulls[store].ringWith(vec2(a.stores[store].At))
	}
	return share
}
