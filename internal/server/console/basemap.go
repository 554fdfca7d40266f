package console

// Countries returns the base map, which reports draw too. It is gzipped GeoJSON, with a MultiPolygon for each country.
// The caller must not change it.
func Countries() []byte { return countries }
