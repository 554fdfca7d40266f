package fieldset

import "strings"

const (
	// maxComparedBytes bounds the quadratic cost of comparing two names.
	maxComparedBytes = 64
	// unlike is the dissimilarity of a name that is not worth suggesting.
	unlike = 1 << 10
)

// nearer returns whichever of two candidates is more like a name, or "" if neither is like it.
// Ties go to the lesser, so the result does not depend on the order in which candidates are tried.
func nearer(name, a, b string) string {
	toA, toB := dissimilarity(name, a), dissimilarity(name, b)
	switch {
	case min(toA, toB) == unlike:
		return ""
	case toA < toB || (toA == toB && a < b):
		return a
	}
	return b
}

// dissimilarity is the edit distance between two names, ignoring case. It is unlike if over a third of the longer one
// must change, unless one contains the other, as "population" does "pop".
func dissimilarity(name, candidate string) int {
	if candidate == "" || max(len(name), len(candidate)) > maxComparedBytes {
		return unlike
	}
	name, candidate = strings.ToLower(name), strings.ToLower(candidate)
	a, b := []rune(name), []rune(candidate)
	distance := editDistance(a, b)
	contains := min(len(a), len(b)) >= 3 && (strings.Contains(name, candidate) || strings.Contains(candidate, name))
	if 3*distance > max(len(a), len(b)) && !contains {
		return unlike
	}
	return distance
}

// editDistance counts insertions, deletions, substitutions and swaps of neighbours: the optimal string alignment
// distance. Neither name may be longer than maxComparedBytes.
func editDistance(a, b []rune) int {
	// Row i has the distances from the first i letters of a to each prefix of b. Only the last three are needed.
	var rows [3][maxComparedBytes + 1]int
	for i := range len(a) + 1 {
		row, above, twoAbove := &rows[i%3], &rows[(i+2)%3], &rows[(i+1)%3]
		for j := range len(b) + 1 {
			switch {
			case i == 0 || j == 0:
				row[j] = i + j
			case a[i-1] == b[j-1]:
				row[j] = above[j-1]
			case i > 1 && j > 1 && a[i-1] == b[j-2] && a[i-2] == b[j-1]:
				row[j] = 1 + min(above[j], row[j-1], above[j-1], twoAbove[j-2])
			default:
				row[j] = 1 + min(above[j], row[j-1], above[j-1])
			}
		}
	}
	return rows[len(a)%3][len(b)]
}
