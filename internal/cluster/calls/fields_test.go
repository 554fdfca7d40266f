package calls

import (
	"encoding/hex"
	"testing"

	"github.com/catchment/catchment/internal/encoding/points"
	"github.com/catchment/catchment/internal/fieldset"
	"github.com/catchment/catchment/internal/filter"
	"github.com/catchment/catchment/spatial"
)

func TestTheCallsForFieldsAndPolygonsKeepTheirBytes(t *testing.T) {
	golden := func(digits string) []byte {
		message, err := hex.DecodeString(digits)
		if err != nil {
			t.Fatal(err)
		}
		return message
	}
	view := ShardView{Target: Target{Group: 7, Version: 300, LastCommit: 9}, Topology: 4}
	request := FieldsRequest{ShardView: view, Uses: []filter.Use{{Field: "a", As: points.KindNumber}}}
	checkBytes(t, "DescribeFields request", DescribeFields.request, request, golden("07ac020904000001016102"))

	reply := FieldsReply{Fields: []fieldset.Field{{Name: "a", Kinds: points.KindList, Nearest: "b"}}}
	checkBytes(t, "DescribeFields reply", DescribeFields.reply, reply, golden("00010161080162"))

	oneCorner := spatial.NewPolygon([][][2]float64{{{1, 2}}})
	checkBytes(t, "StorePolygon", StorePolygon.request, oneCorner, golden("010101000000000000f03f0000000000000040"))
}
