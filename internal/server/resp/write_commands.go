package resp

import (
	"slices"
	"strings"

	"google.golang.org/protobuf/types/known/structpb"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/cluster/update"
	"github.com/catchment/catchment/internal/encoding/points"
	"github.com/catchment/catchment/internal/filter"
	"github.com/catchment/catchment/internal/limits"
)

// maxFieldsJSON leaves room for the quotes, escapes and spaces of the largest fields that a point may have.
const maxFieldsJSON = 8 * limits.FieldBytes

func wasInserted(o update.Outcome) bool { return o == update.Inserted }

func wasApplied(o update.Outcome) bool { return o.Writes() || o == update.Unchanged }

// modeOf returns the mode for the options NX and XX.
func modeOf(onlyNew, onlyExisting bool) (update.Mode, error) {
	switch {
	case onlyNew && onlyExisting:
		return 0, errSyntax
	case onlyNew:
		return update.Insert, nil
	case onlyExisting:
		return update.Modify, nil
	}
	return update.Upsert, nil
}

func geoadd(c *conn, args []string) (err error) {
	w := &write{counts: wasInserted}
	var onlyNew, onlyExisting bool
	rest := args[2:]
options:
	for ; len(rest) > 0; rest = rest[1:] {
		switch strings.ToUpper(rest[0]) {
		case "NX":
			onlyNew = true
		case "XX":
			onlyExisting = true
		case "CH":
			w.counts = update.Outcome.Writes
		default:
			break options
		}
	}
	w.mode, err = modeOf(onlyNew, onlyExisting)
	if err != nil || len(rest) == 0 || len(rest)%3 != 0 {
		return errSyntax
	}
	w.entries = make([]*api.Point, 0, len(rest)/3)
	for triple := range slices.Chunk(rest, 3) {
		at, err := parsePlace(triple[0], triple[1], redisLatitudeLimit)
		if err != nil {
			return err
		}
		if err := checkMember(triple[2]); err != nil {
			return err
		}
		w.entries = append(w.entries, &api.Point{Id: triple[2], At: at})
	}
	return c.queueWrite(args[1], w)
}

func zrem(c *conn, args []string) error { return c.queueRemoval(args[1], args[2:], "") }

// georem is GEOREM key member IF condition.
func georem(c *conn, args []string) error {
	if !strings.EqualFold(args[3], "IF") {
		return errSyntax
	}
	condition, err := parseCondition(args[4])
	if err != nil {
		return err
	}
	return c.queueRemoval(args[1], args[2:3], condition)
}

func (c *conn) queueRemoval(key string, members []string, condition string) error {
	w := &write{rules: rules{mode: update.Delete, condition: condition}, counts: update.Outcome.Writes}
	for _, id := range slices.Compact(slices.Sorted(slices.Values(members))) {
		// What cannot be an id is in no collection, so there is nothing to remove.
		if limits.CheckID(id) == nil {
			w.entries = append(w.entries, &api.Point{Id: id})
		}
	}
	return c.queueWrite(key, w)
}

// geoset is GEOSET key member [NX|XX] [LONLAT lon lat] [FIELDS json] [EX seconds|EXAT time] [IF condition].
func geoset(c *conn, args []string) (err error) {
	entry := &api.Point{Id: args[2]}
	w := &write{entries: []*api.Point{entry}, counts: wasApplied}
	var onlyNew, onlyExisting bool
	for rest := args[3:]; len(rest) > 0; {
		taken := 1
		switch name := strings.ToUpper(rest[0]); {
		case name == "NX":
			onlyNew = true
			taken = 0
		case name == "XX":
			onlyExisting = true
			taken = 0
		case name == "LONLAT" && len(rest) > 2:
			entry.At, err = parsePlace(rest[1], rest[2], poleLatitude)
			taken = 2
		case name == "FIELDS" && len(rest) > 1 && entry.GetFields() == nil:
			entry.Fields, err = parseFields(rest[1])
		case name == "EX" && len(rest) > 1:
			entry.TtlSeconds, err = parseSeconds(rest[1])
		case name == "EXAT" && len(rest) > 1:
			entry.ExpiresAt, err = parseSeconds(rest[1])
		case name == "IF" && len(rest) > 1 && w.condition == "":
			w.condition, err = parseCondition(rest[1])
		default:
			err = errSyntax
		}
		if err != nil {
			return err
		}
		rest = rest[1+taken:]
	}
	if onlyNew && (entry.At == nil || w.condition != "") {
		return errorf("NX needs LONLAT, and takes no IF")
	}
	// With no place there is nothing to insert, and so no reason to make the collection.
	w.mode, err = modeOf(onlyNew, onlyExisting || entry.At == nil)
	if err != nil {
		return err
	}
	return c.queueEntry(args[1], w)
}

func geoexpire(c *conn, args []string) error {
	seconds, err := parseSeconds(args[3])
	if err != nil {
		return err
	}
	entry := &api.Point{Id: args[2], TtlSeconds: seconds}
	w := &write{rules: rules{mode: update.Modify}, entries: []*api.Point{entry}, counts: wasApplied}
	return c.queueEntry(args[1], w)
}

// queueEntry validates a write of one entry, so that an invalid one makes no collection, and queues it.
func (c *conn) queueEntry(key string, w *write) error {
	if _, err := points.Entry(sphere, w.entries[0], []float64{0, 0}); err != nil {
		return errorf("%v", err)
	}
	return c.queueWrite(key, w)
}

func parseSeconds(text string) (*float64, error) {
	seconds, valid := parseFloat(text)
	if !valid {
		return nil, errNotFloat
	}
	return &seconds, nil
}

func parseFields(text string) (*structpb.Struct, error) {
	if len(text) > maxFieldsJSON {
		return nil, errorf("FIELDS has %d bytes; the limit is %d", len(text), maxFieldsJSON)
	}
	fields := new(structpb.Struct)
	if err := fields.UnmarshalJSON([]byte(text)); err != nil {
		return nil, errorf(`FIELDS needs a JSON object, such as {"status": "free"}: %.200v`, err)
	}
	return fields, nil
}

func parseCondition(text string) (string, error) {
	condition, err := parseExpression("IF", text)
	if err != nil {
		return "", err
	}
	if _, err := filter.Condition(condition); err != nil {
		return "", errorf("IF: %v", err)
	}
	return condition, nil
}
