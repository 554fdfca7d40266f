package siting

import (
	"errors"
	"fmt"
	"math"

	"github.com/catchment/catchment/spatial"
)

// ErrNoStores is the error of a market with no stores. Every place there would win every customer.
var ErrNoStores = errors.New("there are no stores, so every place would win every customer")

// Market holds stores, and the customers of each that have not been won yet. It is not safe for concurrent use.
type Market struct {
	space  spatial.Space
	stores []Store // in order of id
	index  *storeIndex
	// storeVecs and customers have an entry for each store.
	storeVecs []spatial.Vec
	customers []records
	width     int // the length of a Vec
	all       tally
	memory    meter
}

// records is a list of customers. Each takes width+2 floats: its Vec, the rank from it to its store, and its weight.
type records []float64

// record is one customer of a records.
type record []float64

func (r record) vec() spatial.Vec   { return spatial.Vec(r[:len(r)-2]) }
func (r record) rank() spatial.Rank { return spatial.Rank(r[len(r)-2]) }
func (r record) weight() float64    { return r[len(r)-1] }

// stride returns the length of a record.
func (m *Market) stride() int { return m.width + 2 }

// NewMarket returns a market with no customers yet. The stores must have distinct ids.
func NewMarket(space spatial.Space, stores []Store, reserve Reserve) (*Market, error) {
	if len(stores) == 0 {
		return nil, ErrNoStores
	}
	m := &Market{space: space, width: space.Width(), memory: meter{reserve: reserve}}
	if err := m.memory.use(len(stores) * storeBytes); err != nil {
		return nil, err
	}
	m.stores = sortedByID(stores)
	var err error
	m.index, err = indexStores(space, m.stores, func(int) bool { return true })
	if err != nil {
		return nil, err
	}
	m.customers = make([]records, len(stores))
	for _, store := range m.stores {
		m.storeVecs = append(m.storeVecs, space.Embed(nil, store.At))
	}
	return m, nil
}

// Add gives a customer to its nearest store.
//
// It refuses a negative weight. The bounds of the search, and the guarantee for sites that are chosen in turn, both
// rest on no customer making a site worse.
func (m *Market) Add(at []float64, weight float64) error {
	if err := checkWeight(weight); err != nil {
		return err
	}
	if weight < 0 {
		return fmt.Errorf("its weight is %v, and sites needs weights of 0 or more; leave it out with a filter", weight)
	}
	store, hit, err := m.index.nearest(at)
	if err != nil {
		return err
	}
	m.all.add(weight)
	if hit.Rank == 0 {
		return nil // no place is strictly closer than its store
	}
	list, err := grow(&m.memory, m.customers[store], m.stride(), 8)
	if err != nil {
		return err
	}
	list = records(m.space.Embed(spatial.Vec(list), at))
	m.customers[store] = append(list, float64(hit.Rank), weight)
	return nil
}

// Total returns the total of all customers that have been added.
func (m *Market) Total() Total { return m.all.total() }

// wins reports whether a new store at q would win a customer. This is the only definition of winning.
func (m *Market) wins(q spatial.Vec, customer record) bool {
	return m.space.Rank(customer.vec(), q) < customer.rank()
}

// take removes the customers that a new store at a place wins, and returns the site that accounts for them.
func (m *Market) take(t *tree, at []float64) Site {
	site := Site{At: at}
	q := m.space.Embed(nil, at)
	var counted tally
	for store, list := range m.customers {
		if !t.mayLose(store, q) {
			continue
		}
		var lost tally
		kept := list[:0]
		for i := 0; i < len(list); i += m.stride() {
			customer := record(list[i : i+m.stride()])
			if !m.wins(q, customer) {
				kept = append(kept, customer...)
				continue
			}
			lost.add(customer.weight())
			if !m.stores[store].Own {
				counted.add(customer.weight())
			}
		}
		m.customers[store] = kept
		if lost.count > 0 {
			site.Takes = append(site.Takes, Take{Store: m.stores[store], Total: lost.total()})
		}
	}
	site.Total = counted.total()
	return site
}

// remaining returns the weight that can still be won.
func (m *Market) remaining() float64 {
	var total sum
	for store, list := range m.customers {
		if m.stores[store].Own {
			continue
		}
		for i := m.stride() - 1; i < len(list); i += m.stride() {
			total.add(list[i])
		}
	}
	return total.value()
}

// resolution returns the length, between Vecs, by which the search shrinks each disc. A region is found if it holds a
// circle whose radius is twice that.
//
// It is 2⁻⁴⁵ of the greatest coordinate or radius, which is 256 roundings of such a number. A place that the search
// proposes has been through some tens of roundings by the time it has coordinates and a Vec again, so it is still
// inside the true discs. On Geo the resolution is from 0.2 to 0.6 micrometres.
func (m *Market) resolution(t *tree) float64 {
	const share = 0x1p-45
	const least = 1e-150 // its square does not underflow
	magnitude := 1.0
	if m.space.Metric() != spatial.Geo {
		magnitude = 0
		for _, x := range t.box(t.root) {
			magnitude = max(magnitude, math.Abs(x))
		}
	}
	return max(share*(magnitude+math.Sqrt(float64(t.nodes[t.root].maxRank))), least)
}
