package table_test

import (
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/catchment/catchment/internal/dataio/table"
)

func TestOnlyPlainFiniteNumbersParse(t *testing.T) {
	for text, want := range map[string]bool{
		"1": true, "-1.5": true, "+.5": true, "1E-3": true,
		"": false, "e5": false, "1e999": false, "NaN": false, "Inf": false, "0x10": false, "1_000": false, "1 0": false,
	} {
		if _, ok := table.ParseFloat(text); ok != want {
			t.Errorf("%q parses: %v", text, ok)
		}
	}
}

func TestAStoredNumberThatWouldLoseDigitsIsACode(t *testing.T) {
	for digits, want := range map[string]table.Kind{
		"9007199254740992": table.Number, "9007199254740993": table.Code, "-9007199254740993": table.Code,
		"0.12345678901234567890": table.Number, "1e999": table.Text,
	} {
		if cell := table.DecimalCell(digits); cell.Kind != want || cell.String() != digits {
			t.Errorf("%s is %+v", digits, cell)
		}
	}
	if cell := table.NumberCell(math.NaN()); !cell.IsBlank() || table.NumberCell(0).IsBlank() {
		t.Errorf("NaN is %+v, or 0 is blank", cell)
	}
}

func TestAnApostropheIsAMarkOnlyWhereOneIsNeeded(t *testing.T) {
	for cell, want := range map[string]string{
		"'=1+1": "=1+1", "'007": "007", "' x '": " x ", `="007"`: "007", " plain ": "plain",
		"'s-Hertogenbosch": "'s-Hertogenbosch", `="a"&"b"`: `="a"&"b"`,
	} {
		if got, marked := table.Unguard(cell); got != want || marked != (want != strings.TrimSpace(cell)) {
			t.Errorf("%q is %q, marked %v", cell, got, marked)
		}
	}
}

func FuzzGuardedTextComesBackAndIsNoFormula(f *testing.F) {
	for _, text := range []string{"", "=1", "'", "'7", " x", "'s", "-a'", "\t@"} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		cell := table.Guard(text)
		if got, _ := table.Unguard(cell); got != text || strings.ContainsAny(cell[:1], "=+-@\t\r") {
			t.Errorf("%q is written as %q, and read as %q", text, cell, got)
		}
	})
}

func TestSparseRowsShareColumnsByName(t *testing.T) {
	var records table.Table
	var row table.Row
	records.Set(&row, "a", table.NumberCell(1))
	row.Reset(table.Position{Line: 2})
	records.Set(&row, "b", table.NumberCell(2))
	records.Set(&row, "b", table.NumberCell(2))
	if !slices.Equal(records.Columns, []string{"a", "b"}) || !row.Cell(0).IsBlank() || row.Cell(1).Number != 2 {
		t.Errorf("the columns are %q, and the row is %+v", records.Columns, row)
	}
	sound := row.Clone()
	records.Set(&row, "b", table.NumberCell(3))
	if sound.Err != nil || row.Err == nil {
		t.Errorf("the same value twice gives %v, and two values give %v", sound.Err, row.Err)
	}
}

func TestColumnLetters(t *testing.T) {
	for column, want := range map[int]string{0: "A", 25: "Z", 26: "AA", 701: "ZZ", 702: "AAA", 16383: "XFD"} {
		if got := table.ColumnLetters(column); got != want {
			t.Errorf("column %d is %s", column, got)
		}
	}
}
