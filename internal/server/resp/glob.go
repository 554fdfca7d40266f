package resp

import "strings"

// maxPatternBytes bounds the time of a match, which is at worst the product of the two lengths.
const maxPatternBytes = 1024

// matchGlob reports whether text matches a pattern of MATCH, which may have *, ?, [abc], [^abc], [a-c] and escapes by
// backslash. It differs from path.Match in taking bytes, in treating '/' as any other, and in having no bad patterns.
func matchGlob(pattern, text string) bool {
	// After a mismatch, the last star takes one more byte. An earlier star never needs to.
	var afterStar, starText string
	starred := false
	for text != "" {
		if strings.HasPrefix(pattern, "*") {
			pattern = pattern[1:]
			afterStar, starText = pattern, text
			starred = true
			continue
		}
		if rest, matched := matchByte(pattern, text[0]); matched {
			pattern, text = rest, text[1:]
			continue
		}
		if !starred {
			return false
		}
		starText = starText[1:]
		pattern, text = afterStar, starText
	}
	return strings.Trim(pattern, "*") == ""
}

// matchByte matches the first element of a pattern, which is not a star, and returns the rest.
func matchByte(pattern string, char byte) (rest string, matched bool) {
	switch {
	case pattern == "":
		return "", false
	case pattern[0] == '?':
		return pattern[1:], true
	case pattern[0] == '[':
		return matchClass(pattern[1:], char)
	case pattern[0] == '\\' && len(pattern) > 1:
		return pattern[2:], pattern[1] == char
	}
	return pattern[1:], pattern[0] == char
}

// matchClass matches a class whose '[' has been removed. The end of the pattern closes it too.
func matchClass(class string, char byte) (rest string, matched bool) {
	class, negated := strings.CutPrefix(class, "^")
	for class != "" && class[0] != ']' {
		low, high := class[0], class[0]
		width := 1
		if class[0] == '\\' && len(class) > 1 {
			low, high = class[1], class[1]
			width = 2
		} else if len(class) > 2 && class[1] == '-' {
			low, high = min(class[0], class[2]), max(class[0], class[2])
			width = 3
		}
		matched = matched || (low <= char && char <= high)
		class = class[width:]
	}
	return strings.TrimPrefix(class, "]"), matched != negated
}
