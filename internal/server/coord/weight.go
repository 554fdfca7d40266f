package coord

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/catchment/catchment/internal/encoding/points"
)

// weigher reads what each customer is worth, and keeps what is needed to tell the user of a field that looks wrong.
type weigher struct {
	field string // if it is empty, every customer is worth 1
	// seen counts the points that have been looked at. found is true once one has a number in the field.
	seen  int
	found bool
	// missing and notNumbers count the customers that are worth 0 for those reasons.
	missing, notNumbers int
	// others has some of the fields in which points do have numbers, for as long as found is false.
	others map[string]bool
}

// maxSuggestedFields is how many other fields a refusal names.
const maxSuggestedFields = 8

func newWeigher(field string) *weigher { return &weigher{field: field, others: map[string]bool{}} }

// weigh returns the weight of a customer.
func (w *weigher) weigh(data string) float64 {
	if w.field == "" {
		return 1
	}
	w.notice(data)
	value, has := points.Field(data, w.field)
	if !has {
		w.missing++
		return 0
	}
	if points.KindOf(value) != points.KindNumber {
		w.notNumbers++
		return 0
	}
	return points.Value[string, float64, bool](value).(float64)
}

// notice looks for the field in a point. A point that the filter leaves out still shows that the name is right.
func (w *weigher) notice(data string) {
	if w.found || w.field == "" {
		return
	}
	w.seen++
	for name, value := range points.Fields(data) {
		if points.KindOf(value) != points.KindNumber {
			continue
		}
		w.found = w.found || name == w.field
		if len(w.others) < maxSuggestedFields && !w.others[name] {
			w.others[strings.Clone(name)] = true
		}
	}
}

// check refuses a field in which none of the points has a number.
func (w *weigher) check() error {
	if w.found || w.seen == 0 {
		return nil
	}
	problem := fmt.Sprintf("weight: no customer has a number in the field %.80q", w.field)
	if w.notNumbers > 0 {
		problem += ", which holds other values"
	}
	if len(w.others) == 0 {
		return invalid("%s", problem)
	}
	return invalid("%s; there are numbers in %.80q", problem, slices.Sorted(maps.Keys(w.others)))
}

func (w *weigher) warnings() (sentences []string) {
	if w.missing > 0 {
		sentences = append(sentences,
			fmt.Sprintf("The field %.80q is missing from %d of the customers, which are worth 0.", w.field, w.missing))
	}
	if w.notNumbers > 0 {
		sentences = append(sentences,
			fmt.Sprintf("The field %.80q is not a number in %d of the customers, which are worth 0.", w.field, w.notNumbers))
	}
	return sentences
}
