package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/dataio/load"
	"github.com/catchment/catchment/internal/limits"
)

// lookupTimeout is how long a command on files waits to hear whether the server has collections of the same names.
const lookupTimeout = time.Second

// collectionFlags are the flags of query commands that name a collection.
var collectionFlags = []string{"among", "other", "candidates"}

// fileExtensions end a name that was probably meant as a file, even if there is none.
var fileExtensions = []string{
	".csv", ".tsv", ".txt", ".xlsx", ".xls", ".ods", ".json", ".jsonl", ".geojson", ".shp", ".gpkg", ".parquet",
	".kml", ".kmz", ".gpx", ".zip", ".gz",
}

// input is the argument of a query command, or one of its collectionFlags. It names a collection or a file.
type input struct {
	// flag is nil for the argument.
	flag *pflag.Flag
	// options say how to read a file. They are set by fileFlags, which maps each flag of load to the command's own.
	options   load.Options
	fileFlags map[string]*pflag.Flag

	// name is what the user wrote. It is empty for a flag that was not given.
	name   string
	isFile bool
}

// querying is connected for a query command, which takes a file wherever it takes a collection.
// The command must have its collectionFlags already.
func querying(command *cobra.Command, run func(call) error) *cobra.Command {
	inputs := []*input{addInput(command, nil)}
	for _, name := range collectionFlags {
		if flag := command.Flags().Lookup(name); flag != nil {
			inputs = append(inputs, addInput(command, flag))
		}
	}
	command.Long = cmp.Or(command.Long, command.Short+".") + "\n\n" + inputsHelp(inputs)
	connected(command, func(c call) error { return runOnInputs(c, inputs, run) })

	// A shell offers files if none of the collections matches.
	completeCollection := command.ValidArgsFunction
	command.ValidArgsFunction = func(_ *cobra.Command, args []string, start string) ([]string, cobra.ShellCompDirective) {
		names, _ := completeCollection(command, args, start)
		return names, cobra.ShellCompDirectiveDefault
	}
	return command
}

// addInput gives a command the flags of load for one of its inputs. They are hidden, and inputsHelp describes them.
func addInput(command *cobra.Command, flag *pflag.Flag) *input {
	in := &input{flag: flag, fileFlags: map[string]*pflag.Flag{}}
	prefix := ""
	if flag != nil {
		prefix = flag.Name + "-"
	}
	ofLoad := pflag.NewFlagSet("file", pflag.ContinueOnError)
	addFileFlags(ofLoad, &in.options)
	ofLoad.VisitAll(func(f *pflag.Flag) {
		if isSpaceFlag(f.Name) && flag != nil {
			return
		}
		names := []string{prefix + f.Name}
		if f.Name == "id" {
			names = append(names, prefix+"id-column") // some commands have an --id of their own
		}
		for _, name := range names {
			if command.Flags().Lookup(name) != nil {
				continue
			}
			own := *f
			own.Name = name
			own.Hidden = true
			command.Flags().AddFlag(&own)
			in.fileFlags[f.Name] = &own
		}
	})
	return in
}

// isSpaceFlag reports whether a flag of load says how distance is measured, which is the same for all inputs.
func isSpaceFlag(name string) bool { return name == "metric" || name == "boundary" }

func inputsHelp(inputs []*input) string {
	help := `COLLECTION can be a file, or - for standard input, and then no server is needed.
It is read with the flags of load, such as --sheet, --coords, --metric and --skip-bad.
The column of ids is --id-column.`
	for _, in := range inputs[1:] {
		help += fmt.Sprintf("\n--%s can be a file too, with --%[1]s-sheet, --%[1]s-coords and so on.", in.flag.Name)
	}
	return help
}

// runOnInputs runs a query command on the server if it names no file, and otherwise in this process.
func runOnInputs(c call, inputs []*input, run func(call) error) error {
	lookup, cancel := context.WithTimeout(c.Context(), lookupTimeout)
	defer cancel()
	var given []*input
	for _, in := range inputs {
		if err := in.resolve(lookup, c); err != nil {
			return err
		}
		if in.name != "" {
			given = append(given, in)
		}
	}
	if slices.ContainsFunc(given, func(in *input) bool { return in.isFile }) {
		return runLocally(c, given, run)
	}
	if flag := inputs[0].fileFlags["boundary"]; flag.Changed {
		return errors.New("--boundary is for a file; a collection has its own")
	}
	if flag := inputs[0].fileFlags["metric"]; flag != nil && flag.Changed {
		return errors.New("--metric is for a file; a collection has its own")
	}
	return run(c)
}

// resolve finds out whether the input is a file.
func (in *input) resolve(lookup context.Context, c call) (err error) {
	in.name = c.args[0]
	if in.flag != nil {
		in.name = in.flag.Value.String()
	}
	if in.name != "" {
		in.isFile, err = namesFile(lookup, c, in.name)
	}
	if err != nil || in.isFile {
		return err
	}
	for name, flag := range in.fileFlags {
		if flag.Changed && !isSpaceFlag(name) {
			return fmt.Errorf("--%s says how to read a file, and %q is not one", flag.Name, in.name)
		}
	}
	return nil
}

// namesFile reports whether a name stands for a file. One that no collection can have, such as ./stores, always does.
// One with no extension never does. A name such as stores.csv could be either. It is a file unless the user has given
// the address of a server, and that server says before lookup ends that it has such a collection.
func namesFile(lookup context.Context, c call, name string) (bool, error) {
	if limits.CheckName("collection", name) != nil {
		return true, nil
	}
	extension := strings.ToLower(filepath.Ext(name))
	info, statErr := os.Stat(name)
	exists := statErr == nil && !info.IsDir()
	if extension == "" || !exists && !slices.Contains(fileExtensions, extension) {
		return false, nil
	}
	if exists {
		return !c.Flags().Changed("addr") || !c.serverHas(lookup, name), nil
	}
	if !c.serverHas(c.Context(), name) {
		return false, fmt.Errorf("there is no file %q, and no server has answered with such a collection", name)
	}
	return false, nil
}

// serverHas reports whether the server answers, and has a collection.
func (c call) serverHas(ctx context.Context, name string) bool {
	schemas, _ := c.client.List(ctx)
	return slices.ContainsFunc(schemas, func(s client.Schema) bool { return s.Name == name })
}

// longFlag matches a flag in a message.
var longFlag = regexp.MustCompile(`--[a-z][a-z-]*[a-z]`)

// renameFlags replaces the flags of load in a message with those that do the same for this input.
func (in *input) renameFlags(message string) string {
	return longFlag.ReplaceAllStringFunc(message, func(word string) string {
		if flag := in.fileFlags[word[len("--"):]]; flag != nil {
			return "--" + flag.Name
		}
		return word
	})
}
