package infer

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"
)

// The usual names of columns, the surest first.
var (
	lonNames = strings.Fields("longitude lon lng long decimallongitude longitud longitudine längengrad laengengrad " +
		"lengtegraad долгота 经度 経度 경도")
	latNames = strings.Fields("latitude lat decimallatitude latitud latitudine breitengrad breedtegraad " +
		"широта 纬度 緯度 위도")
	geometryNames = strings.Fields("wkt geometry geom the_geom wkt_geom geography point location shape " +
		"wkb wkb_geometry coordinates coords position gps")
	idNames  = strings.Fields("id uuid guid identifier fid gid objectid geonameid key")
	crsNames = strings.Fields("crs srid epsg")
)

// sureGeometryNames is how many of geometryNames mean nothing else.
const sureGeometryNames = 6

// Words that qualify the name of a coordinate.
var (
	coordinateWords = strings.Fields("point coord coords coordinate coordinates geom geometry geo gps pos position " +
		"location centroid map shape utm wgs84")
	unitWords      = strings.Fields("deg degree degrees dd decimal dec wgs84 wgs 84 m meters metres")
	directionWords = strings.Fields("dir direction hem hemi hemisphere ref ns ew")
)

// fieldName makes a column's name the same however it is cased and spaced, and fit for a filter.
func fieldName(name string) string {
	return strings.ToLower(strings.Join(strings.FieldsFunc(name, func(r rune) bool {
		return !unicode.IsLetter(r) && !unicode.IsDigit(r) && !unicode.IsMark(r)
	}), "_"))
}

var symbolWords = strings.NewReplacer("$", " usd ", "€", " eur ", "£", " gbp ", "¥", " yen ", "%", " pct ",
	"#", " number ", "+", " plus ", "<", " under ", ">", " over ")

var camelCase = regexp.MustCompile(`(\p{Ll})(\p{Lu})`)

// words splits a name at punctuation and at changes of case. An exact name has none, so it plays no special part.
func words(name string) []string {
	if isExact(name) {
		return nil
	}
	return strings.FieldsFunc(fieldName(camelCase.ReplaceAllString(name, "$1 $2")), func(r rune) bool { return r == '_' })
}

func without(list []string, unwanted ...[]string) []string {
	all := slices.Concat(unwanted...)
	return slices.DeleteFunc(slices.Clone(list), func(word string) bool { return slices.Contains(all, word) })
}

// indexOfAny returns the index of the first word that is one of some others, or -1.
func indexOfAny(list, wanted []string) int {
	return slices.IndexFunc(list, func(word string) bool { return slices.Contains(wanted, word) })
}

func hasAny(list []string, wanted ...string) bool { return indexOfAny(list, wanted) >= 0 }

// isExact reports whether a column is a field whose name, after the apostrophe, is to be kept as it is.
func isExact(name string) bool {
	return strings.HasPrefix(name, "'") && !strings.HasSuffix(name[1:], "'")
}

// nameIndex finds columns by their names.
type nameIndex struct {
	names []string // as typed
	words [][]string
	first map[string]int // by fieldName
}

func newNameIndex(names []string) nameIndex {
	x := nameIndex{first: map[string]int{}}
	for _, name := range names {
		x.add(name)
	}
	return x
}

func (x *nameIndex) add(name string) {
	key := fieldName(name)
	if _, seen := x.first[key]; !seen && key != "" && !isExact(name) {
		x.first[key] = len(x.names)
	}
	x.names = append(x.names, name)
	x.words = append(x.words, words(fmt.Sprintf("%.200s", name)))
}

// find returns the column that has the earliest of some usual names, or -1.
func (x *nameIndex) find(usual ...string) int {
	for _, name := range usual {
		if i, ok := x.first[name]; ok {
			return i
		}
	}
	return -1
}

// named returns the column that a flag names, or -1. A column's number, from 1, names it too.
func (x *nameIndex) named(name string) int {
	if i := slices.IndexFunc(x.names, func(n string) bool { return n == name || n == "'"+name }); i >= 0 {
		return i
	}
	if i := x.find(fieldName(name)); i >= 0 {
		return i
	}
	if n, err := strconv.Atoi(strings.TrimPrefix(name, "column_")); err == nil && 0 < n && n <= len(x.names) {
		return n - 1
	}
	return -1
}

// namedAll returns the columns of --coords, or nil. The flag is split at commas, so neighbouring parts are joined
// again where that names a column.
func (x *nameIndex) namedAll(parts []string) []int {
	for n := 1; n <= min(len(parts), 3); n++ {
		column := x.named(strings.Join(parts[:n], ","))
		if column < 0 {
			continue
		}
		if n == len(parts) {
			return []int{column}
		}
		if rest := x.namedAll(parts[n:]); rest != nil {
			return append([]int{column}, rest...)
		}
	}
	return nil
}

// name returns a column's name for a message.
func (x *nameIndex) name(column int) string {
	if name := strings.TrimSpace(x.names[column]); name != "" {
		return name
	}
	return numberedColumn(column)
}

// numberedColumn returns the name that any column has by its position.
func numberedColumn(column int) string { return fmt.Sprint("column_", column+1) }

// list returns all the names for a message.
func (x *nameIndex) list() string {
	var names []string
	for i := range min(len(x.names), 100) {
		name := x.name(i)
		if strings.Contains(name, ",") {
			name = strconv.Quote(name)
		}
		names = append(names, name)
	}
	return fmt.Sprintf("%.300s", strings.Join(names, ", "))
}

var (
	postalWords = strings.Fields("zip zipcode postcode postal postalcode plz")
	phoneWords  = strings.Fields("phone telephone tel fax")
	// codeQualifiers may follow the name of a code without making it the name of a quantity.
	codeQualifiers = strings.Fields("code cd number no nr num plus prefix ext home work mobile main billing shipping " +
		"from to origin dest destination")
)

// namesCode reports whether a column is named as a postal code or a telephone number. The last word that is not a
// qualifier decides, so "ZIP5" and "home_phone" are codes and "zip_population" is not.
func namesCode(name string) bool {
	var list []string
	for _, word := range words(name) {
		if word = strings.TrimRight(word, "0123456789"); word != "" {
			list = append(list, word)
		}
	}
	if i := slices.Index(list, "post"); i >= 0 && slices.Contains(list[i:], "code") {
		list[i] = "postcode"
	}
	list = without(list, codeQualifiers)
	return len(list) > 0 && hasAny(list[len(list)-1:], slices.Concat(postalWords, phoneWords)...)
}

var numberedName = regexp.MustCompile(`^x\d+$`)

// IsReserved reports whether a field of some name could be taken for a part of the place in an export.
func IsReserved(name string) bool {
	list := words(name)
	return numberedName.MatchString(fieldName(name)) || name == MotionColumn || name == ExpiryColumn ||
		len(list) == 1 && hasAny(list, slices.Concat(lonNames, latNames, crsNames)...) ||
		namesHemisphere(list, 0) || namesHemisphere(list, 1)
}
