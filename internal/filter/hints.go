package filter

import "regexp"

// quotedText matches a string literal, in which any text is allowed.
var quotedText = regexp.MustCompile(`"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'`)

// habits are what people bring from SQL and spreadsheets, each with what to write instead.
var habits = []struct {
	form   *regexp.Regexp
	advice string
}{
	{regexp.MustCompile(`[“”‘’]`), `use straight quotes, as in "text"`},
	{regexp.MustCompile(`(?i)\bis\s+(not\s+)?null\b|\bhas\(\s*\w+\s*\)`), "test for a field with has(fields.NAME)"},
	{regexp.MustCompile(`(?i)\bi?like\s*"`), `use startsWith, endsWith, contains or matches, as in name.contains("x")`},
	{regexp.MustCompile(`(?i)\b(and|or|not)\b|[^&]&[^&]|[^|]\|[^|]`), "write &&, || and ! for and, or and not"},
	{regexp.MustCompile(`[^=!<>]=[^=]|<>`), "write == for equals, and != for differs"},
	{regexp.MustCompile(`(?i)\bin\s*\(`), "put a list in square brackets, as in x in [1, 2]"},
	{regexp.MustCompile(`\p{Sc}|\d,\d{3}\b|\d%\s*($|[&|)])`), "write a number with no unit or commas, as in 1250.5"},
	{regexp.MustCompile(`^\s*\w+ +\w+\s*[=<>!]`), `write a name that has a space as fields["store name"]`},
}

// syntaxHint returns advice to append to the syntax error of a filter, or "".
func syntaxHint(text string) string {
	text = quotedText.ReplaceAllString(text, `""`)
	for _, habit := range habits {
		if habit.form.MatchString(text) {
			return "; " + habit.advice
		}
	}
	return ""
}
