package points

// Number decodes an encoded value, and reports whether it is a number. Unlike Value, it does not allocate.
func Number(encoded string) (float64, bool) {
	if KindOf(encoded) != KindNumber {
		return 0, false
	}
	return readDouble(encoded[1:]), true
}
