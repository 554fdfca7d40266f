package resp

import (
	"encoding/hex"
	"strings"
)

const (
	// escapedPrefix starts the name of a collection whose key is not a valid name.
	escapedPrefix = "_."
	// maxNameBytes is the longest name that limits.CheckName accepts.
	maxNameBytes = 63
)

// collectionOf returns the name of a key's collection. A key that is a valid name is its own, unless it starts with
// escapedPrefix. Any other gets that prefix. After it, letters, digits and '-' stand for themselves, ':' becomes '.',
// '_' is doubled, and any other byte becomes '_' and two hex digits. So no two keys share a collection.
func collectionOf(key string) (string, error) {
	if isPlainName(key) {
		return key, nil
	}
	name := append(make([]byte, 0, maxNameBytes+len("_00")), escapedPrefix...)
	for i := 0; i < len(key) && len(name) <= maxNameBytes; i++ {
		switch char := key[i]; {
		case isAlphanumeric(char) || char == '-':
			name = append(name, char)
		case char == ':':
			name = append(name, '.')
		case char == '_':
			name = append(name, "__"...)
		default:
			name = hex.AppendEncode(append(name, '_'), []byte{char})
		}
	}
	if len(name) > maxNameBytes {
		return "", errorf("the key %.80q is too long: its collection's name may have %d bytes, "+
			"and most punctuation takes 3; use a shorter key", key, maxNameBytes)
	}
	return string(name), nil
}

// keyOf is the inverse of collectionOf. It reports false for a name that no key has.
func keyOf(name string) (key string, ok bool) {
	rest, escaped := strings.CutPrefix(name, escapedPrefix)
	if !escaped {
		return name, true
	}
	var decoded []byte
	for rest != "" {
		width := 1
		switch {
		case rest[0] == '.':
			decoded = append(decoded, ':')
		case rest[0] != '_':
			decoded = append(decoded, rest[0])
		case strings.HasPrefix(rest, "__"):
			decoded = append(decoded, '_')
			width = 2
		default:
			// Bad digits add nothing, so the test below fails.
			width = min(len("_00"), len(rest))
			decoded, _ = hex.AppendDecode(decoded, []byte(rest[1:width]))
		}
		rest = rest[width:]
	}
	again, _ := collectionOf(string(decoded))
	return string(decoded), again == name
}

// isPlainName reports whether a key is its own collection's name. Every command asks, so it uses no regular expression.
func isPlainName(key string) bool {
	if key == "" || len(key) > maxNameBytes || key[0] == '.' || key[0] == '-' || strings.HasPrefix(key, escapedPrefix) {
		return false
	}
	for _, char := range []byte(key) {
		if !isAlphanumeric(char) && char != '_' && char != '.' && char != '-' {
			return false
		}
	}
	return true
}

func isAlphanumeric(char byte) bool {
	return 'a' <= char && char <= 'z' || 'A' <= char && char <= 'Z' || '0' <= char && char <= '9'
}
