package cli

import (
	"errors"
	"os"

	"github.com/spf13/cobra"

	"github.com/catchment/catchment/client"
)

// zoneFlags are the flags that name a file of zones.
type zoneFlags struct{ path, idProperty string }

func addZoneFlags(command *cobra.Command, usage string) *zoneFlags {
	f := new(zoneFlags)
	command.Flags().StringVar(&f.path, "zones", "", usage)
	command.Flags().StringVar(&f.idProperty, "zone-id", "",
		"the `PROPERTY` that names a zone (default the feature's id, or its property id or name)")
	return f
}

// read returns the zones, or nil if no file was named.
func (f *zoneFlags) read() ([]client.Zone, error) {
	if f.path == "" && f.idProperty != "" {
		return nil, errors.New("--zone-id has no meaning without --zones")
	}
	if f.path == "" {
		return nil, nil
	}
	text, err := os.ReadFile(f.path)
	if err != nil {
		return nil, err
	}
	return client.ParseZones(text, f.idProperty)
}
