package cli_test

import (
	"bytes"
	"context"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/catchment/catchment/internal/cli"
	"github.com/catchment/catchment/internal/cli/dev"
	"github.com/catchment/catchment/internal/testkit/devtest"
)

// inFolderWithFiles moves a test to a folder of small files. It returns the folder for temporary files, which is empty.
func inFolderWithFiles(t *testing.T) (temporary string) {
	t.Chdir(t.TempDir())
	for name, content := range map[string]string{
		"customers.csv": "id,name,lon,lat,Spend\n" +
			"a,Ann,0.1,1,10\nb,=Bob,0.2,1,20\nc,Cy,0.8,1,40\nd,Di,0.9,1.1,80\ne,Ed,0.6,0.8,160\n",
		"stores.csv":       "Store ID;Name;Ours;Longitude;Latitude\nsite1;West;true;0,0;1,0\n02;<i>East;false;1,0;1,0\n",
		"Läden (2024).csv": "code,label,p,q\nw,West,0,1\nx,Nowhere,,\ne,East,1,1\n",
		"amounts.jsonl": `{"id": "a", "lon": 0.1, "lat": 1, "Spend": "$1,250"}` + "\n" +
			`{"id": "b", "lon": 0.2, "lat": 1, "Spend": 50}` + "\n" +
			`{"id": "c", "lon": 0.3, "lat": 1, "Spend": "ask Cy"}` + "\n",
		"plane.csv": "id,x,y\na,0,0\nb,3,4\nc,6,0\n",
	} {
		devtest.Check(t, os.WriteFile(name, []byte(content), 0o600))
	}
	temporary = t.TempDir()
	t.Setenv("TMPDIR", temporary)
	return temporary
}

func TestFilesInPlaceOfCollections(t *testing.T) {
	c := devtest.Start(t, dev.Config{Nodes: 1})
	temporary := inFolderWithFiles(t)
	// An underscore stands for a space inside an argument.
	catchment := func(t *testing.T, stdin, command string) (output string) {
		args := append(strings.Fields(command), "--addr", c.Address())
		for i := range args {
			args[i] = strings.ReplaceAll(args[i], "_", " ")
		}
		out, diagnostics, err := run(t, stdin, args...)
		if err != nil {
			return "failed: " + err.Error()
		}
		return out + "\n\n" + diagnostics
	}
	catchment(t, "", "load customers.csv -c customers")
	catchment(t, "", "load stores.csv -c stores")
	catchment(t, "id,lon,lat\nserved,1,1\n", "load - -c plane.csv")

	t.Run("all", func(t *testing.T) {
		// Each of these must print the same from files as from collections.
		for _, command := range []string{
			"nearest customers --id a -k 2",
			"reverse customers --among stores --at=0.5,1 -k 1",
			"within customers --box=0,0,0.7,2 -o geojson",
			"graph stores --other customers -k 2 --from-filter ours --fields name --other-fields name,spend",
			"diagram customers --among stores --weight spend --box=0,0.5,1,1.5",
			"summary customers --sum spend --by name",
			"timeline customers --at=0,1 -k 2 --time 5",
			"sites customers --among stores --weight spend -n 2 --own ours -o geojson",
			"whatif customers --among stores --weight spend --close 02",
		} {
			t.Run(command, func(t *testing.T) {
				t.Parallel()
				onFiles := strings.NewReplacer(" customers ", " customers.csv ", " stores ", " stores.csv ").Replace(command)
				result := func(output string) string { return output[:strings.LastIndex(output, "\n\n")+1] }
				got, want := catchment(t, "", onFiles), catchment(t, "", command)
				if result(got) != result(want) || len(result(want)) < 10 {
					t.Errorf("files give\n%s\nand collections\n%s", got, want)
				}
			})
		}

		const amounts = "whatif amounts.jsonl --among stores --weight Spend"
		const untidy = "graph customers.csv --other Läden_(2024).csv -k 1"
		for command, want := range map[string]string{
			"watch customers.csv --at=0,1 -k 1 --events 1": "+ a ",
			"nearest - --id-column key --id k1 -k 1":       "\nk2 ",
			"nearest ./plane.csv --metric l1 --id a -k 1":  "\nc          6",
			// The server has a collection of this name, as it could before files were taken.
			"nearest plane.csv --at=0,0": "served",
			// A collection and a file go together, either way round.
			"whatif customers --among stores.csv --close 02 -o csv --table flows": "02,site1,3,3",
			"sites customers.csv --among stores --candidates customers.csv":       "c Cy",
			// A point is not its own competitor, if both are from one file.
			"reverse ./plane.csv --metric l2 --among ./plane.csv --id b -k 2 -o csv": "\na,0,0,5\nc,6,0,5\n\n",

			// The warnings of siting come at the end of a stream.
			"sites customers --among stores --own Ours":            `did you mean "ours"`,
			`whatif customers.csv --among stores --own name=="we"`: "warning: No store matches own.",

			// A weight that the file stores as text is read as numbers, unless --type says otherwise.
			amounts:                        " 1,300 ",
			amounts + " -o csv":            `has "ask Cy"`,
			amounts + " --type Spend=text": "failed: weight: no customer has a number",

			// A hint names the flag for the file that it is about.
			untidy:                         "--other-coords",
			untidy + " --other-coords p,q": "--other-skip-bad would",
			untidy + " --other-coords p,q --other-skip-bad --other-id code": "\nd,1,e,",

			"whatif customers --among stores --close West":           "--close takes an id",
			"nearest customers --sheet 2 --at=0,0":                   `failed: --sheet says how to read a file, and "customers"`,
			"nearest custmers.csv --at=0,0":                          `failed: there is no file "custmers.csv"`,
			"nearest customers.csv --at=0,0 --paged":                 "failed: --paged needs a collection",
			"sites customers --among stores --report stores.csv":     "failed: --report is",
			"sites customers --among stores --report no/such.html":   "failed: --report: ",
			"sites customers --among stores --table takes":           "failed: --table needs",
			"sites customers --among stores -o csv --table stores":   "\nnew-site1,",
			"graph customers --other stores -k 1 --fields name":      "\nb,'=Bob,1,site1,",
			"graph customers --other stores -k 1 --other-fields nam": `did you mean "name"`,
		} {
			t.Run(command, func(t *testing.T) {
				t.Parallel()
				if got := catchment(t, "key,lon,lat\nk1,0,0\nk2,1,1\n", command); !strings.Contains(got, want) {
					t.Errorf("got\n%s\nwhich lacks %q", got, want)
				}
			})
		}
	})
	if left, _ := os.ReadDir(temporary); len(left) > 0 {
		t.Errorf("the temporary folder still has %v", left)
	}
}

// cancelOnWrite cancels a context as soon as anything is written to it.
type cancelOnWrite struct{ cancel func() }

func (w cancelOnWrite) Write(p []byte) (int, error) {
	w.cancel()
	return len(p), nil
}

func TestAnInterruptedCommandLeavesNoCopyOfItsFiles(t *testing.T) {
	temporary := inFolderWithFiles(t)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	command := cli.Command()
	command.SetArgs(strings.Fields("sites customers.csv --among stores.csv --report sites.html"))
	command.SetOut(io.Discard)
	command.SetErr(cancelOnWrite{cancel})
	if err := command.ExecuteContext(ctx); err == nil {
		t.Error("it ran to the end")
	}
	left, _ := filepath.Glob(filepath.Join(temporary, "*"))
	if _, err := os.Stat("sites.html"); err == nil || len(left) > 0 {
		t.Errorf("it left a report, or %v", left)
	}
}

func TestAReportNeedsNoServer(t *testing.T) {
	inFolderWithFiles(t)
	_, _, err := run(t, "", strings.Fields("sites customers.csv --among stores.csv --weight Spend --report sites.html")...)
	devtest.Check(t, err)
	page, err := os.ReadFile("sites.html")
	devtest.Check(t, err)
	for _, want := range []string{"5 customers from customers.csv, with a total spend of 310", "&lt;i&gt;East", "Site 1"} {
		if !bytes.Contains(page, []byte(want)) {
			t.Errorf("the page lacks %q", want)
		}
	}
	if bytes.Contains(page, []byte("Bob")) {
		t.Error("the page names a customer")
	}
}
