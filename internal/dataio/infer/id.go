package infer

import (
	"errors"
	"fmt"
	"hash/maphash"
	"slices"
	"strconv"
	"strings"

	"github.com/catchment/catchment/internal/dataio/table"
)

// identity says where the rows' ids are. A row's id is the first of these that it has.
type identity struct {
	// own is true to take the id that the format gives the record.
	own bool
	// column is -1 if there is none.
	column int
	// numbered is true to take the row's number.
	numbered bool
}

func (id identity) read(r *table.Row, number int) (string, error) {
	cell := r.Cell(id.column)
	if id.own && r.ID.Kind != table.Empty {
		cell = r.ID
	}
	switch {
	case cell.Kind == table.Nested, cell.Kind == table.Bool && r.Columns != nil:
		return "", errors.New("the id is neither text nor a number; pass --id to choose another, or --id none")
	case cell.Kind == table.Empty && id.numbered:
		return strconv.Itoa(number), nil
	case cell.Kind == table.Empty && (id.own || r.Columns != nil):
		return "", errors.New("the object has no id")
	}
	text, _ := cellText(cell)
	return text, nil
}

// idCandidate is a column that may hold the ids, with what the pass over the rows finds in it.
type idCandidate struct {
	column int
	// sure is true if the name alone makes it the id. Otherwise it must be full, and have no repeat.
	sure          bool
	filled, blank int
	repeat        example
	seed          maphash.Seed
	seen          map[uint64]bool
}

// distinctRows is how many rows are searched for a repeat. A later one is found when all ids are checked.
const distinctRows = 1 << 18

func (c *idCandidate) observe(r *table.Row) {
	if c.column < 0 {
		return
	}
	cell := r.Cell(c.column)
	if cell.IsBlank() {
		c.blank++
		return
	}
	c.filled++
	if c.sure || c.filled > distinctRows || c.repeat.count > 0 {
		return
	}
	text, _ := cellText(cell)
	hash := maphash.String(c.seed, text)
	if c.seen[hash] {
		c.repeat.add(text, r.Position)
	}
	c.seen[hash] = true
}

// namesID reports whether a name ends as that of an id does: store_id, StoreID.
func namesID(name string) bool {
	return !isExact(name) && (strings.HasSuffix(fieldName(name), "_id") || strings.HasSuffix(name, "Id") ||
		strings.HasSuffix(name, "ID") && fieldName(name) != "grid")
}

// namesSerial reports whether a name ends as that of a serial number does: Store #, Branch No., Site Code.
func namesSerial(name string) bool {
	list := words(name)
	return len(list) > 0 && !namesCode(name) && (strings.HasSuffix(name, "#") ||
		len(list) > 1 && hasAny(list[len(list)-1:], "no", "nr", "nbr", "num", "number", "code", "ref"))
}

// findID returns the column that is named like the id.
func (h *header) findID() *idCandidate {
	c := &idCandidate{column: h.find(idNames...), sure: true, seed: maphash.MakeSeed(), seen: map[uint64]bool{}}
	if h.options.ID != "" {
		c.column = h.named(h.options.ID)
		return c
	}
	if c.column >= 0 {
		return c
	}
	// Only the first column counts, after any index that pandas wrote. Further right, such a column is more likely
	// to point into another table.
	first := slices.IndexFunc(h.names, func(name string) bool { return name != "" && name != "Unnamed: 0" })
	if first >= 0 && !h.place.uses(first) && (namesID(h.names[first]) || namesSerial(h.names[first])) {
		c.column = first
		c.sure = first == 0 && h.table.Grid && namesID(h.names[first])
		return c
	}
	c.sure = false
	isNumbered := func(name string) bool { return namesSerial(name) && strings.HasSuffix(name, "#") }
	if i := slices.IndexFunc(h.names, isNumbered); i >= 0 && !slices.ContainsFunc(h.names[i+1:], isNumbered) {
		c.column = i
	}
	return c
}

// decideID chooses among a column, the format's own ids and the rows' numbers, and says which.
func (l *Layout) decideID(p *profile) error {
	c, given := p.id, l.options.ID
	if given != "" && c.column < 0 {
		c.column = l.named(given) // JSON may have named it late
	}
	usable := c.column >= 0 && (c.filled > 0 || p.placed == 0) && (c.sure || c.blank == 0 && c.repeat.count == 0)
	// GeoPandas numbers the features from 0, beside the property that is their id.
	serial := l.table.SerialIDs || c.sure && p.ownIDsCount && !l.table.Exported

	l.id = identity{column: -1}
	switch {
	case given != "" && c.column >= 0, given == "" && usable && (p.ownIDs == 0 || serial):
		l.id.column = c.column
		if given == "" && !c.sure {
			l.note("id: %s, since its values are distinct; pass --id to choose another, or --id none", l.name(c.column))
		} else {
			l.note("id: %s", l.name(c.column))
		}
		return nil
	case given == "none":
	case given != "" && (p.ownIDs == 0 || given != "id" && given != "fid"):
		return fmt.Errorf("there is no column %q for --id; the columns are %s", given, l.list())
	case p.ownIDs > 0:
		l.useOwnIDs(p, usable && c.sure)
		return nil
	}

	l.id.numbered = true
	l.Numbered = true
	switch {
	case given != "":
		l.note("id: the row's number")
	case c.column < 0:
		l.note("id: the row's number, since no column is named like one; pass --id to choose")
	case c.filled == 0:
		l.note("id: the row's number, since %s is empty; pass --id to choose", l.name(c.column))
	case c.repeat.count > 0:
		l.warn("the id is the row's number, since %s has repeats (%v); pass --id to choose", l.name(c.column), c.repeat)
	default:
		l.warn("the id is the row's number, since %s has empty cells; pass --id to choose", l.name(c.column))
	}
	return nil
}

// findUnusedID sets Unused. It needs the fields.
func (l *Layout) findUnusedID(column int) {
	if !l.Numbered || l.options.ID != "" || column < 0 || l.fields[column] == nil {
		return
	}
	l.Unused = UnusedID{Name: l.name(column), Field: l.fields[column].name}
	for _, r := range l.sample {
		if text, _ := cellText(r.Cell(column)); text != "" {
			l.Unused.First = append(l.Unused.First, text)
		}
	}
}

func (l *Layout) useOwnIDs(p *profile, hasColumn bool) {
	l.id.own = true
	switch {
	case hasColumn && !p.hasBothIDs: // some rows have the one, and some the other
		l.id.column = p.id.column
		l.note("id: each feature's own, or else %s", l.name(l.id.column))
	case p.id.column >= 0 && !l.table.Exported:
		l.note("id: each feature's own, which wins over the property %s; pass --id %[1]q to use that", l.name(p.id.column))
	default:
		l.note("id: each feature's own; pass --id to use a property")
	}
	if p.firstLacksID && l.id.column < 0 {
		l.id.numbered = true
		l.warn("only %d of %d features have an id, so the rest get their numbers; pass --id none to number all",
			p.ownIDs, p.rows)
	}
	l.Numbered = l.id.numbered || l.table.SerialIDs
}
