package cli

import (
	"errors"
	"fmt"
	"os"
	"os/signal"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/cli/dev"
	"github.com/catchment/catchment/internal/dataio/infer"
	"github.com/catchment/catchment/internal/dataio/load"
	filetable "github.com/catchment/catchment/internal/dataio/table"
	"github.com/catchment/catchment/internal/server/daemon"
	"github.com/catchment/catchment/internal/server/node"
	"github.com/catchment/catchment/internal/transport/auth"
)

const (
	// localRetryFor is how long calls to the cluster in this process are retried. It is only ever slow, and not down.
	localRetryFor = time.Minute
	// localDiskReserve takes the place of a node's reserve, which leaves room for months of writes.
	localDiskReserve = 16 << 20
)

// origin says where a collection in this process came from.
type origin struct {
	// name is the file or the collection that the user named.
	name string
	// notes say which rows were left out, and what looked wrong.
	notes []string
}

// runLocally runs a query command of which some inputs are files. It loads every input into a temporary cluster of one
// node in this process, so that a file gets the same checks and answers as a collection.
func runLocally(c call, inputs []*input, run func(call) error) error {
	for _, name := range []string{"paged", "page-token", "resume-token"} {
		if c.Flags().Changed(name) {
			return fmt.Errorf("--%s needs a collection, because a file is read afresh each time", name)
		}
	}
	// By default these signals end the process at once, which would leave the user's data in the temporary folder.
	// SIGPIPE must not cancel the command, since sockets raise it too. Caught, it only makes the write fail.
	ctx, stop := signal.NotifyContext(c.Context(), syscall.SIGHUP)
	defer stop()
	brokenPipes := make(chan os.Signal, 1)
	signal.Notify(brokenPipes, syscall.SIGPIPE)
	defer signal.Stop(brokenPipes)
	c.SetContext(ctx)

	err := withLocalCluster(c, func(local *client.Client) error {
		l := &localLoader{remote: c, local: call{Command: c.Command, client: local, origins: map[string]*origin{}}}
		if err := l.loadAll(inputs); err != nil {
			return err
		}
		return run(l.local)
	})
	if errors.Is(err, syscall.EPIPE) {
		return nil // the reader, such as head, has all that it wants
	}
	return err
}

// withLocalCluster starts a cluster in a temporary folder, calls use with a client of it, and removes it.
func withLocalCluster(c call, use func(*client.Client) error) (err error) {
	daemon.TuneCollector()
	folder, err := os.MkdirTemp("", "catchment-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(folder)

	// The cluster listens on loopback. Secrets of its own keep the machine's other users out.
	secrets := filepath.Join(folder, "secrets")
	if err := auth.Generate(secrets, nil); err != nil {
		return err
	}
	cluster, err := dev.Start(c.Context(), dev.Config{
		Data:    folder,
		Secrets: secrets,
		Nodes:   1,
		Adjust:  func(config *node.Config) { config.DiskReserve = localDiskReserve },
	})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, cluster.Close()) }()

	addresses := []string{cluster.Address()}
	security := securityFlags{
		caFile:    filepath.Join(secrets, auth.ClientCA),
		tokenFile: filepath.Join(secrets, auth.AdminToken),
	}
	options, err := security.clientOptions(addresses)
	if err != nil {
		return err
	}
	options = append(options, client.WithRetryFor(localRetryFor), printWarnings(c.ErrOrStderr()))
	local, err := client.New(addresses, options...)
	if err != nil {
		return err
	}
	defer local.Close()
	return use(local)
}

// localLoader fills the cluster in this process.
type localLoader struct {
	remote, local call
	// metric and boundary are those of every file. If they are empty, each file suggests its own.
	metric   client.Metric
	boundary client.Ring
}

// loadAll loads each input, and makes the command's argument and flags name the collections that hold them.
func (l *localLoader) loadAll(inputs []*input) error {
	if err := l.chooseSpace(inputs); err != nil {
		return err
	}
	collections := make([]string, len(inputs))
	for i, in := range inputs {
		// An input that is named twice is one collection, so that a point is not its own competitor.
		same := slices.IndexFunc(inputs[:i], func(earlier *input) bool {
			return earlier.name == in.name && reflect.DeepEqual(l.optionsOf(earlier), l.optionsOf(in))
		})
		if same >= 0 {
			collections[i] = collections[same]
		} else {
			collections[i] = collectionName(in.name, collections[:i])
			if err := l.load(in, collections[i]); err != nil {
				return err
			}
		}
		if in.flag == nil {
			l.local.args = collections[:1]
		} else if err := in.flag.Value.Set(collections[i]); err != nil {
			return err
		}
	}
	return nil
}

// chooseSpace settles the metric and the boundary of the files.
func (l *localLoader) chooseSpace(inputs []*input) error {
	l.metric = inputs[0].options.Metric
	l.boundary = inputs[0].options.Boundary
	// Beside a collection, a file is read as it would be if it were loaded into that collection.
	if i := slices.IndexFunc(inputs, func(in *input) bool { return !in.isFile }); i >= 0 {
		schema, err := l.remote.about(inputs[i].name).schema()
		if err != nil {
			return err
		}
		if l.metric != "" && l.metric != schema.Metric {
			return fmt.Errorf("collection %q has metric %s, not %s", schema.Name, schema.Metric, l.metric)
		}
		l.metric = schema.Metric
		l.boundary = schema.Boundary
		return nil
	}
	// Some commands have a --metric of their own, in place of the collection's. Files are simply loaded under it.
	flag := l.remote.Flags().Lookup("metric")
	l.metric = client.Metric(flag.Value.String())
	return flag.Value.Set("")
}

func (l *localLoader) optionsOf(in *input) load.Options {
	o := in.options
	o.Metric = l.metric
	o.Boundary = l.boundary
	return o
}

func (l *localLoader) load(in *input, collection string) error {
	from := &origin{name: in.name}
	if in.name == "-" {
		from.name = "standard input"
	}
	l.local.origins[collection] = from

	if !in.isFile {
		return l.copyCollection(in.name, collection)
	}
	o := l.optionsOf(in)
	o.Collection = collection
	update, finish := progress(l.local.ErrOrStderr(), "reading "+printable(from.name))
	o.Progress = update
	if in.flag == nil {
		o.SeeColumns = l.nameWeightByField
		if weight := l.local.Flags().Lookup("weight"); weight != nil {
			o.Quantity = weight.Value.String()
		}
	}
	o.Say = func(note string) {
		note = in.renameFlags(note)
		l.local.say("%s: %s", from.name, note)
		if warning, ok := strings.CutPrefix(note, filetable.WarningPrefix); ok {
			from.notes = append(from.notes, warning)
		}
	}
	summary, err := load.File(l.local.Context(), l.local.client, in.name, l.local.InOrStdin(), o)
	finish()
	if err != nil {
		return errors.New(in.renameFlags(err.Error()))
	}
	if summary.Skipped > 0 {
		note := "bad rows left out: " + count(summary.Skipped)
		l.local.say("%s: %s", from.name, note)
		from.notes = append(from.notes, note)
	}
	l.local.say("%s: %s", from.name, pointCount(summary.Rows))
	return nil
}

// nameWeightByField lets --weight be a column's heading, such as "Annual Spend", as well as its field, annual_spend.
func (l *localLoader) nameWeightByField(columns []infer.Column) {
	flag := l.local.Flags().Lookup("weight")
	if flag == nil || flag.Value.String() == "" {
		return
	}
	weight := flag.Value.String()
	if slices.ContainsFunc(columns, func(c infer.Column) bool { return c.Field == weight }) {
		return
	}
	if i := slices.IndexFunc(columns, func(c infer.Column) bool { return c.Name == weight && c.Field != "" }); i >= 0 {
		_ = flag.Value.Set(columns[i].Field) // any text is valid
	}
}

// copyCollection copies one version of a collection from the server.
func (l *localLoader) copyCollection(name, localName string) error {
	source := l.remote.about(name)
	schema, err := source.schema()
	if err != nil {
		return err
	}
	schema.Name = localName
	target, err := l.local.client.Create(l.local.Context(), schema)
	if err != nil {
		return err
	}
	const batchPoints = 1 << 14
	var batch []client.Point
	for p, err := range source.collection().All(source.Context()) {
		if err != nil {
			return err
		}
		batch = append(batch, p)
		if len(batch) < batchPoints {
			continue
		}
		if err := target.Put(source.Context(), batch...); err != nil {
			return err
		}
		batch = batch[:0]
	}
	if len(batch) == 0 {
		return nil
	}
	return target.Put(source.Context(), batch...)
}

// about returns the call with another collection as its argument.
func (c call) about(collection string) call {
	c.args = []string{collection}
	return c
}

// unfitForName matches what the name of a collection cannot have.
var unfitForName = regexp.MustCompile(`^[.-]+|[^\w.-]+`)

// collectionName returns a name that is not taken, and is as like a file's as it can be, because errors quote it.
func collectionName(path string, taken []string) string {
	const maxBytes = 60 // which leaves room for a number
	base := unfitForName.ReplaceAllString(filepath.Base(path), "_")
	if path == "-" {
		base = "stdin"
	}
	base = base[:min(len(base), maxBytes)]
	name := base
	for n := 2; slices.Contains(taken, name); n++ {
		name = fmt.Sprint(base, ".", n)
	}
	return name
}
