package calls

import (
	"encoding/hex"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"testing"

	"github.com/catchment/catchment/internal/cluster/directory"
	"github.com/catchment/catchment/internal/cluster/update"
	"github.com/catchment/catchment/spatial"
)

func TestUpdateKeepsItsBytes(t *testing.T) {
	request := UpdateRequest{
		Target: Target{Group: 7, Version: 8, LastCommit: 9},
		Key:    directory.Key{1},
		Part: update.Part{
			Request:        update.Request{Mode: update.Upsert, Condition: "a", Entries: []spatial.Point{{ID: "b"}}},
			Positions:      []int{5},
			RefuseOverflow: true,
			Note:           "c",
		},
	}
	want, _ := hex.DecodeString(
		"070809" + "1001000000000000000000000000000000" + "0101630105" + "01016100" + "00010162000000")
	checkBytes(t, "request", Update.request, request, want)
	checkBytes(t, "reply", Update.reply, directory.Receipt{Version: 3, Result: "r"}, []byte{3, 'r'})
}

// A node keeps one handler for each number, so a second call with the same number would silently replace the first.
func TestNoTwoCallsShareANumber(t *testing.T) {
	files, _ := filepath.Glob("*.go")
	declaration := regexp.MustCompile(`Name: "(\w+)", Number: (\d+)`)
	names := map[string]string{}
	for _, file := range files {
		source, err := os.ReadFile(file)
		if err != nil {
			t.Fatal(err)
		}
		for _, match := range declaration.FindAllStringSubmatch(string(source), -1) {
			name, number := match[1], match[2]
			if names[number] != "" {
				t.Errorf("%s and %s are both number %s", names[number], name, number)
			}
			names[number] = name
		}
	}
	if names["7"] != Write.Name {
		t.Errorf("the declarations were not found: %v", names)
	}
}

func TestUpdateSeveralKeepsItsBytesAndHasOneTarget(t *testing.T) {
	request := UpdateRequest{
		Target: Target{Group: 7, Version: 8, LastCommit: 9},
		Part:   update.Part{Request: update.Request{Entries: []spatial.Point{{ID: "b"}}}, Positions: []int{0}},
	}
	one, _ := Update.request.encode(request)
	listed := append([]byte{byte(len(one))}, one...)
	checkBytes(t, "request", UpdateSeveral.request, UpdateRequests{request, request}, slices.Concat(listed, listed))
	receipts := []directory.Receipt{{Version: 3, Result: "r"}, {}}
	checkBytes(t, "reply", UpdateSeveral.reply, receipts, []byte{2, 3, 'r', 1, 0})

	other := request
	other.Group++
	for _, requests := range []UpdateRequests{nil, {request, other}} {
		message, _ := UpdateSeveral.request.encode(requests)
		if _, err := UpdateSeveral.request.decode(message); err == nil {
			t.Errorf("%v was accepted", requests)
		}
	}
}
