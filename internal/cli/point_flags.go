package cli

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/catchment/catchment/client"
)

// fieldValueHelp explains --field, for the commands that take it.
const fieldValueHelp = "A field's value is read as JSON if it is a number, true, false, null, a list or " +
	"a quoted text. Anything else is text as typed. To keep a value such as 12345 as text, use --text."

// pointFlags has the flags that describe one point, or a change to one.
type pointFlags struct {
	set    *pflag.FlagSet
	point  client.Point
	motion client.Motion
}

func addPointFlags(command *cobra.Command) *pointFlags {
	f := &pointFlags{set: command.Flags(), point: client.Point{Fields: map[string]any{}}}
	f.set.Func("at", "the point's `PLACE`: LON,LAT on geo", func(text string) (err error) {
		f.point.At, err = parseNumbers(text)
		return err
	})
	f.set.Func("field", "set a field, as `NAME=VALUE`; repeat it for each", func(text string) error {
		return f.parseField(text, parseFieldValue)
	})
	f.set.Func("text", "set a field to a text, as `NAME=TEXT`; repeat it for each", func(text string) error {
		return f.parseField(text, func(value string) (any, error) { return value, nil })
	})
	f.defineExpiryFlags()
	f.defineMotionFlags()
	return f
}

func (f *pointFlags) defineExpiryFlags() {
	// The client takes 0 for no expiry, so these two refuse it here.
	f.set.Func("ttl", "delete the point after this `DURATION`, such as 90s", func(text string) (err error) {
		f.point.TTL, err = time.ParseDuration(text)
		if err != nil || f.point.TTL <= 0 {
			return errors.New("give a duration above 0, such as 90s or 2h")
		}
		return nil
	})
	f.set.Func("expires-at", "delete the point at this `TIME`: Unix seconds, RFC 3339, or from now, as +90s",
		func(text string) error {
			at, err := parseTime(text)
			if err != nil {
				return err
			}
			if *at <= 0 {
				return errors.New("give a time after 1970")
			}
			f.point.ExpiresAt = *at
			return nil
		})
}

func (f *pointFlags) defineMotionFlags() {
	f.set.Float64Var(&f.motion.Speed, "speed", 0, "on geo, the point moves at this many `METRES` a second")
	f.set.Float64Var(&f.motion.Heading, "heading", 0, "on geo, it heads this many `DEGREES` from north")
	f.set.Func("term", "under l1, l2 and linf, its velocity, as a `VECTOR`; repeat it for the terms in s² and s³",
		func(text string) error {
			term, err := parseNumbers(text)
			f.motion.Terms = append(f.motion.Terms, term)
			return err
		})
	f.set.Func("since", "the `TIME` at which a moving point is at its place (default now)", func(text string) error {
		since, err := parseTime(text)
		if err != nil {
			return err
		}
		f.motion.Since = *since
		return nil
	})
}

// parseField sets the field that NAME=VALUE gives.
func (f *pointFlags) parseField(text string, parseValue func(string) (any, error)) error {
	name, given, found := strings.Cut(text, "=")
	if !found || name == "" {
		return errors.New("give NAME=VALUE")
	}
	value, err := parseValue(given)
	if err != nil {
		return err
	}
	return f.setField(name, value)
}

func (f *pointFlags) setField(name string, value any) error {
	if _, twice := f.point.Fields[name]; twice {
		return fmt.Errorf("field %q is given twice", name)
	}
	f.point.Fields[name] = value
	return nil
}

// parseFieldValue reads a value as fieldValueHelp says.
func parseFieldValue(text string) (any, error) {
	// A list whose quotes the shell has removed must not pass for a text.
	meantAsJSON := json.Valid([]byte(text)) || strings.HasPrefix(text, "[") || strings.HasPrefix(text, `"`)
	if !meantAsJSON {
		return text, nil
	}
	var value any
	if err := json.Unmarshal([]byte(text), &value); err != nil {
		return nil, fmt.Errorf(`%w; write a list as 'skills=["van","cold"]', or use --text`, err)
	}
	return value, nil
}

// pointWithID returns the point that the flags describe.
func (f *pointFlags) pointWithID(id string) (client.Point, error) {
	p := f.point
	p.ID = id
	if !anyChanged(f.set, "speed", "term") {
		if anyChanged(f.set, "heading", "since") {
			return p, errors.New("--heading and --since describe a motion, which needs --speed or --term")
		}
		return p, nil
	}
	p.Motion = &f.motion
	if !f.set.Changed("since") {
		p.Motion.Since = client.Seconds(time.Now())
	}
	return p, nil
}

// anyChanged reports whether any of some flags was given.
func anyChanged(flags *pflag.FlagSet, names ...string) bool {
	return slices.ContainsFunc(names, flags.Changed)
}

// checkNotEmpty refuses an expression that was given and is empty, as from an unset variable of the shell.
// Taking it for no test at all would write to points that the user meant to spare.
func checkNotEmpty(flags *pflag.FlagSet, names ...string) error {
	for _, name := range names {
		if flags.Changed(name) && flags.Lookup(name).Value.String() == "" {
			return fmt.Errorf("--%s is empty; give an expression, or leave the flag out", name)
		}
	}
	return nil
}
