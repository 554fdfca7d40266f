package cli

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"os"

	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/dataio/crs"
	"github.com/catchment/catchment/internal/dataio/geometry"
)

// readRegion reads the polygons of a GeoJSON file, and warns if it names a system other than longitude and latitude
// in WGS 84. It cannot refuse or convert them, since a collection of another metric may be in that very system.
func readRegion(path string, warnings io.Writer) ([][]client.Ring, error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	const toGeoJSON = "`ogr2ogr -t_srs EPSG:4326 out.geojson FILE`"
	text = bytes.TrimPrefix(text, []byte("\ufeff"))
	var document struct{ CRS json.RawMessage }
	if err := json.Unmarshal(text, &document); err != nil {
		return nil, fmt.Errorf("it is not a GeoJSON object: %w; convert another format with %s", err, toGeoJSON)
	}
	if name := geometry.ParseCRSMember(document.CRS); name != "" {
		if system := crs.Parse(name); system.Projected() || system.Check() != nil {
			fmt.Fprintf(warnings, "warning: the region is in %s, and is not converted; for a geo collection, "+
				"reproject it with %s\n", printable(system.Name), toGeoJSON)
		}
	}
	return client.ParseRegion(text)
}
