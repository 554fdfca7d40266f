package export

import (
	"archive/zip"
	"bufio"
	"fmt"
	"io"
	"math"
	"strings"
	"unicode/utf16"

	"github.com/catchment/catchment/internal/dataio/table"
)

// Excel's limits.
const (
	maxSheetRows    = 1 << 20
	maxSheetColumns = 1 << 14
	maxCellLength   = 32767
	maxSheetName    = 31
)

const (
	xmlHeader     = `<?xml version="1.0" encoding="UTF-8" standalone="yes"?>` + "\n"
	schemas       = "http://schemas.openxmlformats.org/"
	sheetSpace    = schemas + "spreadsheetml/2006/main"
	relationSpace = schemas + "officeDocument/2006/relationships"
	contentType   = "application/vnd.openxmlformats-officedocument.spreadsheetml."

	// styles has two cell styles: 0 is plain, and 1 is bold.
	styles = `<styleSheet xmlns="` + sheetSpace + `">` +
		`<fonts count="2"><font><sz val="11"/><name val="Calibri"/></font>` +
		`<font><b/><sz val="11"/><name val="Calibri"/></font></fonts>` +
		`<fills count="2"><fill><patternFill patternType="none"/></fill>` +
		`<fill><patternFill patternType="gray125"/></fill></fills>` +
		`<borders count="1"><border><left/><right/><top/><bottom/><diagonal/></border></borders>` +
		`<cellStyleXfs count="1"><xf numFmtId="0" fontId="0" fillId="0" borderId="0"/></cellStyleXfs>` +
		`<cellXfs count="2"><xf numFmtId="0" fontId="0" fillId="0" borderId="0" xfId="0"/>` +
		`<xf numFmtId="0" fontId="1" fillId="0" borderId="0" xfId="0" applyFont="1"/></cellXfs>` +
		`<cellStyles count="1"><cellStyle name="Normal" xfId="0" builtinId="0"/></cellStyles></styleSheet>`
)

// writeWorkbook writes an xlsx file. It writes the XML itself because excelize cuts long text short and replaces
// control characters, both in silence. Text is stored as inline strings, which a spreadsheet never runs.
func writeWorkbook(w io.Writer, tables []Table) error {
	archive := zip.NewWriter(w)
	for _, p := range workbookParts(tables) {
		part, err := archive.Create(p.name)
		if err != nil {
			return err
		}
		if _, err := io.WriteString(part, xmlHeader+p.content); err != nil {
			return err
		}
	}
	for i, t := range tables {
		part, err := archive.Create(fmt.Sprintf("xl/worksheets/sheet%d.xml", i+1))
		if err != nil {
			return err
		}
		if err := writeSheet(bufio.NewWriterSize(part, 64<<10), flatten(t)); err != nil {
			return fmt.Errorf("sheet %q: %w", t.Name, err)
		}
	}
	return archive.Close()
}

type workbookPart struct{ name, content string }

// workbookParts returns every part of a workbook but its sheets.
func workbookParts(tables []Table) []workbookPart {
	override := func(part, kind string) string {
		return fmt.Sprintf(`<Override PartName="/xl/%s" ContentType="%s%s+xml"/>`, part, contentType, kind)
	}
	relation := func(id int, kind, target string) string {
		return fmt.Sprintf(`<Relationship Id="rId%d" Type="%s/%s" Target="%s"/>`, id, relationSpace, kind, target)
	}
	relationships := func(list string) string {
		return `<Relationships xmlns="` + schemas + `package/2006/relationships">` + list + `</Relationships>`
	}

	overrides := override("workbook.xml", "sheet.main") + override("styles.xml", "styles")
	relations := relation(len(tables)+1, "styles", "styles.xml")
	sheets := ""
	taken := nameSet{}
	for i, t := range tables {
		path := fmt.Sprintf("worksheets/sheet%d.xml", i+1)
		overrides += override(path, "worksheet")
		relations += relation(i+1, "worksheet", path)
		name := escapeXML(taken.unique(sheetName(t.Name, maxSheetName-min(i, 10))))
		sheets += fmt.Sprintf(`<sheet name="%s" sheetId="%d" r:id="rId%[2]d"/>`, name, i+1)
	}
	return []workbookPart{
		{name: "[Content_Types].xml", content: `<Types xmlns="` + schemas + `package/2006/content-types">` +
			`<Default Extension="rels" ContentType="application/vnd.openxmlformats-package.relationships+xml"/>` +
			`<Default Extension="xml" ContentType="application/xml"/>` + overrides + `</Types>`},
		{name: "_rels/.rels", content: relationships(relation(1, "officeDocument", "xl/workbook.xml"))},
		{name: "xl/_rels/workbook.xml.rels", content: relationships(relations)},
		{name: "xl/styles.xml", content: styles},
		{name: "xl/workbook.xml", content: `<workbook xmlns="` + sheetSpace + `" xmlns:r="` + relationSpace + `">` +
			`<sheets>` + sheets + `</sheets><definedNames><definedName name="` + table.MetricKey + `" hidden="1">"` +
			escapeXML(string(tables[0].Metric)) + `"</definedName></definedNames></workbook>`},
	}
}

// sheetName shortens a name, and replaces the characters that Excel forbids in one.
func sheetName(name string, length int) string {
	name = strings.Map(func(r rune) rune {
		if r < ' ' || r > 0xfffd || strings.ContainsRune(`[]:*?/\'`, r) {
			return '_'
		}
		return r
	}, name)
	return fmt.Sprintf("%.*s", length, name)
}

func writeSheet(w *bufio.Writer, t Table) error {
	if len(t.Columns) > maxSheetColumns {
		return fmt.Errorf("a sheet holds at most %d columns; use another format", maxSheetColumns)
	}
	fmt.Fprint(w, xmlHeader, `<worksheet xmlns="`, sheetSpace, `"><sheetViews><sheetView workbookViewId="0">`,
		`<pane ySplit="1" topLeftCell="A2" activePane="bottomLeft" state="frozen"/></sheetView></sheetViews>`,
		`<sheetFormatPr defaultColWidth="16" defaultRowHeight="15"/><sheetData>`)
	names, _ := columnNames(t, "")
	header := make([]any, len(names))
	for i, name := range names {
		header[i] = name
	}
	if err := writeSheetRow(w, 1, header); err != nil {
		return err
	}
	number := 1
	for row, err := range t.Rows {
		if err != nil {
			return err
		}
		number++
		if number > maxSheetRows {
			return fmt.Errorf("a sheet holds at most %d rows; use another format", maxSheetRows)
		}
		if err := writeSheetRow(w, number, row); err != nil {
			return err
		}
	}
	fmt.Fprint(w, `</sheetData></worksheet>`)
	return w.Flush()
}

func writeSheetRow(w *bufio.Writer, number int, row []any) error {
	style := ""
	if number == 1 {
		style = ` s="1"`
	}
	fmt.Fprintf(w, `<row r="%d">`, number)
	for i, value := range row {
		if x, ok := value.(float64); value == nil || ok && (math.IsNaN(x) || math.IsInf(x, 0)) {
			continue
		}
		fmt.Fprintf(w, `<c r="%s%d"%s`, table.ColumnLetters(i), number, style)
		switch v := value.(type) {
		case float64, int, int64:
			fmt.Fprintf(w, `><v>%s</v></c>`, textOf(v))
		case bool:
			digit := 0
			if v {
				digit = 1
			}
			fmt.Fprintf(w, ` t="b"><v>%d</v></c>`, digit)
		default:
			text := textOf(v)
			if len(text) > maxCellLength && len(utf16.Encode([]rune(text))) > maxCellLength {
				return fmt.Errorf("cell %s%d has over the %d characters that a cell holds; use another format",
					table.ColumnLetters(i), number, maxCellLength)
			}
			fmt.Fprintf(w, ` t="inlineStr"><is><t xml:space="preserve">%s</t></is></c>`, escapeXML(text))
		}
	}
	_, err := w.WriteString(`</row>`)
	return err
}

// escapeXML escapes text for a workbook. A character that XML cannot hold is written as _xHHHH_, and so is the
// underscore of text that looks like such an escape.
func escapeXML(text string) string {
	var out strings.Builder
	for i, r := range text {
		switch {
		case r == '<', r == '>', r == '&', r == '"', r == '\r':
			fmt.Fprintf(&out, "&#%d;", r)
		case r < ' ' && r != '\n' && r != '\t', r == 0xfffe, r == 0xffff, r == '_' && looksEscaped(text[i:]):
			fmt.Fprintf(&out, "_x%04X_", r)
		default:
			out.WriteRune(r)
		}
	}
	return out.String()
}

func looksEscaped(text string) bool {
	return len(text) >= 6 && text[1] == 'x' && strings.Trim(text[2:6], "0123456789abcdefABCDEF") == ""
}
