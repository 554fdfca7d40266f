package infer_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/dataio/files"
	"github.com/catchment/catchment/internal/testkit/filetest"
)

// rule is a file, and what it gives: points with a note, or a refusal.
type rule struct {
	file                  string
	with                  files.Options
	points, note, refusal string
}

func read(content string, o files.Options) (points []client.Point, notes []string, err error) {
	f, err := files.Open("-", strings.NewReader(content), o)
	if err != nil {
		return nil, nil, err
	}
	defer f.Close()
	for row, err := range f.Rows() {
		if err != nil {
			return nil, nil, err
		}
		if row.Err != nil {
			return nil, nil, fmt.Errorf("%v: %w", row.Position, row.Err)
		}
		points = append(points, row.Point)
	}
	return points, f.Notes, nil
}

func checkRules(t *testing.T, rules []rule) {
	t.Helper()
	for _, r := range rules {
		want := filetest.Outcome{Points: r.points, Note: r.note, Refusal: r.refusal}
		if mismatch := want.Mismatch(read(r.file, r.with)); mismatch != "" {
			t.Errorf("%q:\n%s", r.file, mismatch)
		}
	}
}

func coords(columns ...string) files.Options { return files.Options{Coords: columns} }

func types(entries ...string) files.Options { return files.Options{Types: entries} }

const boston = "1 -71.06,42.36"

func TestHemispheres(t *testing.T) {
	const santiago = "1 -70.67,-33.45"
	checkRules(t, []rule{
		{file: "Latitud (Sur),Longitud (Oeste)\n33.45,70.67\n", points: santiago, note: "made negative"},
		{file: "Southern latitude,Western longitude\n33.45,70.67\n", points: santiago},
		{file: "\"Lat N, Lon W\"\n\"42.36, 71.06\"\n", points: boston},
		{file: "lat,lon,Lat N/S,Lon E/W\n33.45,70.67,S,W.\n", points: santiago + ` lat_n_s="S" lon_e_w="W."`},
		{file: "lat,a,lon,b\n33.45,South,70.67,West\n", points: santiago + ` a="South" b="West"`},
		{file: "lat,Hemisphere,lon\n33.87,S,151.2\n", points: `1 151.2,-33.87 hemisphere="S"`},
		{file: "lat,NS,lon\n1.5,S,2\n1.5,?,2\n", refusal: `line 3: the hemisphere "?" does not fit`},
		{file: "lat,lon\n33.45,70.67\n", with: files.Options{Degrees: "southwest"}, points: santiago},
		{file: "lat,lon W\n42.36,71.06\n", with: files.Options{Degrees: "signed"}, points: "1 71.06,42.36"},

		// Weaker evidence changes nothing, and gets a warning.
		{file: "lat,lon W\n1,2\n3,-4\n", points: "1 2,1; 2 -4,3", note: "numbers of both signs"},
		{file: "Latitude N,Longitude O\n48.39,4.49\n", points: "1 4.49,48.39", note: "--degrees west"},
		{file: "North,West\nlat,lon\n42.36,71.06\n", points: "1 71.06,42.36", note: `line 1 has "West"`},
		{file: "lat,lon,dir\n42.36,71.06,W\n", points: `1 71.06,42.36 dir="W"`, note: "column dir may hold"},

		// These words are no hemispheres.
		{file: "lat,lon,East/West\n50.9,6.9,West\n", points: `1 6.9,50.9 east_west="West"`},
		{file: "lat_s,lon_s\n50.9,6.9\n", points: "1 6.9,50.9"},
		{file: "west_lon,east_lon,y\n6.9,7,50.9\n", with: coords("west_lon", "y"), points: "1 6.9,50.9 east_lon=7"},
		{file: "southWest\n\"50.9, 106.9\"\n", points: "1 106.9,50.9"},
	})
}

func TestUnitsOfAngles(t *testing.T) {
	const withMinutes = "1 -71.058333,42.36"
	checkRules(t, []rule{
		{file: "lat,lat_min,lon,lon_min\n42,21.6,-71,3.5\n", points: withMinutes, note: "their minutes"},
		{file: "Lat °,Lat ',Lon °,Lon '\n42,21.6,-71,3.5\n", points: withMinutes},
		{file: "Latitude,,,Longitude,,\n42,21,36,-71,3,30\n", points: withMinutes},
		{file: "LatD,LatM,LatS,NS,LonD,LonM,LonS,EW\n42,21,36,N,71,3,30,W\n", points: withMinutes + ` ew="W" ns="N"`},
		{file: "lat,lat_min,lon,lon_min,lat_max\n42,41,7,6,43\n", points: "1 7,42 lat_max=43 lat_min=41 lon_min=6"},
		{file: "lat,,lon\n42,21,-71,3\n", refusal: "the row has 4 cells"},
		{file: "lat_rad,lon_rad\n0.5,-1\n", points: "1 -57.29578,28.64789", note: "in radians"},
		{file: "Lat (DD.MMSS),Lon (DD.MMSS)\n42.2136,-71.0332\n", refusal: "minutes packed into its numbers"},
		{file: "lat,lon\n42.36,288.94\n", with: files.Options{Degrees: "0-360"}, points: boston},
	})
}

func TestPairsInOneCell(t *testing.T) {
	checkRules(t, []rule{
		{file: "where\n\"42.36, -71.06\"\n", points: boston, note: "the other order fits too"},
		{file: "where\n\"-71.06, 42.36\"\n", with: files.Options{Order: "lon,lat"}, points: boston},
		{file: "where\n\"-122.42, 37.77\"\n", points: "1 -122.42,37.77", note: "only that order fits"},
		{file: "XY\n\"-71.06,42.36\"\n", points: boston, note: "as the column's name says"},
		{file: "coords\nN 42° 21.6 W 071° 03.6\n", points: boston},
		{file: "coords\n71.06W 42.36N\n", points: boston},
		{file: `{"latlng":[42.36,-71.06]}`, points: boston},
		{file: "routes\n\"101,102\"\n", refusal: "found no longitude and latitude"},
		{file: "coords\n\"100.5, 1.5\"\n\"1.5, 100.5\"\n", refusal: "neither is the latitude"},
	})
}

func TestCoordinateSystems(t *testing.T) {
	utm := files.Options{CRS: "EPSG:32619"}
	checkRules(t, []rule{
		{file: "easting,northing,lat,lon\n500000,0,0,-69\n", with: utm, points: "1 -69,0 lat=0 lon=-69"},
		{file: "x,y,epsg\n500000,0,32619\n500000,0,32620\n", points: "1 -69,0 epsg=32619; 2 -63,0 epsg=32620"},
		{file: "geom\nSRID=3857;POINT(-71.06 42.36)\n", points: boston, note: "taken as WGS 84"},
		{file: "x,y\n10,0\n", with: files.Options{CRS: "3857"}, points: "1 9e-05,0", note: "check --crs"},
		{file: "geom\nSRID=27700;POINT(530000 180000)\n", refusal: "EPSG:27700"},
		{file: "geom\nSRID=27700;POINT(530000 180000)\n", with: files.Options{Metric: client.L2}, points: "1 530000,180000"},
		{file: "Lat (NAD27),Lon (NAD27)\n42.36,-71.06\n", points: boston, note: `the header names the system "NAD27"`},
		{file: "lat,lon,datum\n42.36,-71.06,ED50\n", points: boston + ` datum="ED50"`, note: "line 2 names the system"},
		{file: "lat,lon,epsg\n42.36,-71.06,4301\n", points: boston + " epsg=4301", note: `the system "4301"`},
		{file: "lat,lon,epsg,datum\n42.36,-71.06,2249,4.3.21\n", points: boston + ` datum="4.3.21" epsg=2249`},
	})
}

func TestOtherColumnsThatCouldBeThePlace(t *testing.T) {
	checkRules(t, []rule{
		{file: "x,y,lat_err,lon_err\n5,6,1,2\n", points: "1 2,1 x=5 y=6", note: `pass --coords "x,y"`},
		{file: "wkt,to_lat,to_lon\nPOINT (5 6),1,2\n", points: `1 2,1 wkt="POINT (5 6)"`, note: `pass --coords "wkt"`},
		{file: "lat,lon,lat,lon\n1,2,3,4\n", points: "1 2,1 lat=3 lon=4", note: `--coords "column_4,column_3"`},
		{file: `{"at":[9,17],"lat":1,"lon":2}`, points: "1 9,17 lat=1 lon=2", note: `pass --coords "lon,lat"`},
		{file: `{"at":[2.001,1],"lat":1,"lon":2}`, points: "1 2.001,1 lat=1 lon=2"},
		{file: "x,y,lat,lon\n5,6,1,2\n", points: "1 2,1 x=5 y=6"},
	})
}

func TestTotals(t *testing.T) {
	const header, rows = "id,lat,lon\n", "a,25,55\nb,24,54\n"
	const points = "a 55,25; b 54,24"
	checkRules(t, []rule{
		{file: header + rows + "Total,49,109\nAverage,24.5,54.5\n", points: points, note: "2 rows look like totals"},
		{file: header + "Total,49,109\n" + rows, points: points, note: "line 2 looks like a row of totals"},
		{file: header + rows + "Grand total (2 stores),,\n", points: points, note: "line 4 looks like"},
		{file: header + rows + "TOTAL,0,0\n", points: points, note: "line 4 looks like"},
		{
			file:   header + rows + "East Total,49,109\nc,1,2\nd,3,4\nWest Total,4,6\nTotal,53,115\n",
			points: points + "; c 2,1; d 4,3", note: "3 rows look like totals",
		},
		{file: header + rows + "c,49,109\n", points: points + "; c 109,49", note: "are the sums of those above"},

		// A shop may have that name.
		{file: header + rows + "Total,20,50\n", points: points + "; Total 50,20"},
		{file: header + rows + "Total Fitness,24.5,54.5\n", points: points + "; Total Fitness 54.5,24.5"},
		{file: header + rows + "Total,,\nc,1,2\n", refusal: `line 4: column "lon" is empty`},
		{
			file:   "id,lat,lon,n\na,1,1,1\nb,3,3,2\nTotal,2,2,x\nc,9,9,3\n",
			points: `a 1,1 n="1"; b 3,3 n="2"; Total 2,2 n="x"; c 9,9 n="3"`, note: `n is text, since line 4 has "x"`,
		},
	})
}

func TestRowsOfAnotherShape(t *testing.T) {
	checkRules(t, []rule{
		{file: "lat,lon,a,b\n1,2,x\n3,4", points: `1 2,1 a="x"; 2 4,3`, note: "cut off: line 3 has 2 cells of 4"},
		{file: "lat,lon\n1,2.1234\n3,4.1234\n5,-1", points: "1 2.1234,1; 2 4.1234,3; 3 -1,5", note: "few decimals"},
		{file: "lat,lon\n1,2.1234\n3,4.1234\n5,-1\n", points: "1 2.1234,1; 2 4.1234,3; 3 -1,5"},
		{file: "n,lat,lon,m\n7,1,2,8\n3,4,9\n", points: "1 2,1 m=8 n=7; 2 9,4 n=3", note: "line 3 has 3 cells where"},
		{file: "lat,lon,n,m\n1,2,7,\n3,4,1,250,\n", points: "1 2,1 n=7; 2 4,3 m=250 n=1", note: "line 3 has 5 cells"},
		{file: "lat,lon,n\n1,2\n3,4\n5,6,7", points: "1 2,1; 2 4,3; 3 6,5 n=7"},
		{file: "lat,lon\n1,2\n\ufeffLat,Lon\n3,4\n", points: "1 2,1; 2 4,3"},
		{file: "lat,lon\n1,2\n\nlon,lat\n3,4\n", refusal: "line 4: it is the header of a second table"},
	})
}

func TestTypesOfColumns(t *testing.T) {
	// column returns a file with one field, and values returns its points.
	column := func(cells ...string) string { return "lat|lon|n\n1.5|2|" + strings.Join(cells, "\n1.5|2|") + "\n" }
	values := func(first, second string) string {
		return strings.ReplaceAll("1 2,1.5 n="+first+"; 2 2,1.5 n="+second, " n=none", "")
	}
	checkRules(t, []rule{
		{file: column("$  1,200", "$ -"), points: values("1200", "0")},
		{file: column("1 250,50 €", "980 €"), points: values("1250.5", "980")},
		{file: column("$5", "€5"), points: values(`"$5"`, `"€5"`), note: `line 3 has "€5"`},
		{file: column("€1.250", "€980"), points: values("1.25", "980"), note: "they may be thousands"},
		{file: column("€1.250", "€980"), with: files.Options{Decimal: ","}, points: values("1250", "980")},
		{file: "lat;lon;n\n1.5;2;1.250\n", points: "1 2,1.5 n=1.25", note: "they may be thousands"},
		{file: column("12%", "0.15"), points: values("12", "0.15"), note: "and also fractions"},
		{file: column("<5", "120"), points: values(`"\u003c5"`, `"120"`), note: "--type n=number"},
		{file: column("<5", "120"), with: types("n=number"), points: values("none", "120"), note: "not a number (1)"},
		{file: column("1.10", "1.1"), with: types("n=text"), points: values(`"1.10"`, `"1.1"`)},
		{file: column("Yes", "n"), with: types("n=bool"), points: values("true", "false")},
		{file: column("TRUE", "N/A"), points: values("true", "none")},
		{file: column("NA", "ZA"), points: values(`"NA"`, `"ZA"`)},
		{file: column(`["a",1]`, "[{}]"), with: types("n=list"), points: values(`["a",1]`, "none"), note: "not a list"},
		{file: column("1"), with: types("m=text"), refusal: `no column "m" for --type`},
		{file: column("1"), with: types("n=date"), refusal: `--type is "n=date"`},
		{file: `{"lat":1,"lon":2,"n":"5"}`, points: `1 2,1 n="5"`, note: "the file stores it as text"},
		{file: `{"lat":1,"lon":2,"n":["a"]}`, points: `1 2,1 n="[\"a\"]"`},
	})
}

func TestIDs(t *testing.T) {
	checkRules(t, []rule{
		{file: "Store No.,lat,lon\n017,1,2\n", points: "017 2,1"},
		{file: "name,Store #,lat,lon\nx,7,1,2\n", points: `7 2,1 name="x"`},
		{file: "name,owner_id,lat,lon\nx,7,1,2\n", points: `1 2,1 name="x" owner_id=7`},
		{file: "Store #,lat,lon\n7,1,2\n7,3,4\n", points: "1 2,1 store=7; 2 4,3 store=7", note: "Store # has repeats"},
		{file: "Store #,lat,lon\n7,1,2\n,3,4\n", points: "1 2,1 store=7; 2 4,3", note: "Store # has empty cells"},
		{file: "id,lat,lon\na,1,2\n", with: files.Options{ID: "none"}, points: `1 2,1 id="a"`},
		{file: "id,lat,lon\na,1,2\n", with: files.Options{ID: "key"}, refusal: `no column "key" for --id`},
		{file: `{"id":{"$oid":"5f"},"lat":1,"lon":2}`, refusal: "--id none"},
	})
}
