// Package salvage makes a backup from the data folders of stopped nodes, when too few are left for a quorum.
//
// It works in four steps.
//
//  1. It replays the most up-to-date replica of the catalog, and collects the commits of each shard (history.go).
//  2. It replays each replica of each shard without keeping its points, to learn which versions it has (replica.go).
//  3. It chooses the latest version that every shard has (choose.go).
//  4. It replays one replica of each shard up to that version, and writes the points that the shard owns.
//
// Only one shard's points are in memory at a time. Directory groups are not read, since a restore rebuilds them.
//
// A replica does not store how much of its log was committed, so all of it is used. A commit record either holds its
// batch, or is proposed only once that is prepared in every group. So the result is a state that the cluster had or was
// about to have, and it may hold a write that was never acknowledged.
//
// # Invariants
//
// Nothing in a data folder changes. Whatever the backup is known to lack is in the [Report].
package salvage

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/catchment/catchment/internal/cluster/backup"
	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/raftfsm"
)

// Report says what a salvage reached, and what is missing.
type Report struct {
	// Version is the version of the backup. If it is not Consistent, it is the earliest of any collection.
	Version uint64
	// Consistent is true if all that the backup holds is of one version.
	Consistent bool
	// Latest is the last version of the catalog that any folder has.
	Latest uint64
	// CatalogQuorum is true if the folders hold a majority of the catalog's replicas. Only then is it certain that
	// no write was acknowledged after Latest.
	CatalogQuorum bool
	Collections   []CollectionReport
	// OlderCopies has the paths of the folders that are known to be older copies, which CatalogQuorum leaves out.
	OlderCopies []string
	// Damage describes each replica that could not be read to its end.
	Damage []string
}

// CollectionReport is the part of a report that is about one collection.
type CollectionReport struct {
	Name    string
	Points  int64
	Version uint64
	// Mixed is true if the shards have no version in common, so each is as of its own latest. A point that moved
	// between two shards in the meantime may then be absent, or at its earlier place.
	Mixed bool
	// Shards is how many shards the collection has, and MissingShards lists those of which no folder has a replica.
	Shards        int
	MissingShards []uint64
	// MissingCommits counts the batches of writes that the catalog committed to the other shards, and that the
	// backup lacks in whole or in part. It counts only as far back as the catalog's log reaches.
	MissingCommits int
}

// storedReplica is a replica in a folder.
type storedReplica struct {
	*folder
	id raftfsm.ReplicaID
}

// salvage is the state of one call to Write.
type salvage struct {
	report Report
	// stored has the replicas of each group in all the folders.
	stored  map[uint64][]storedReplica
	history history
	// shards has the replicas that have any data, for each shard.
	shards map[uint64][]shardReplica
}

// Write writes a backup of what some data folders hold. It keeps temporary files in the folder scratch.
func Write(ctx context.Context, file io.Writer, paths []string, scratch string) (Report, error) {
	var folders []*folder
	for _, path := range paths {
		if err := ctx.Err(); err != nil {
			return Report{}, err
		}
		archive, err := raftfsm.OpenArchive(path, scratch)
		if err != nil {
			return Report{}, err
		}
		defer archive.Close()
		folders = append(folders, &folder{Archive: archive, path: path})
	}
	if err := checkOneCluster(folders); err != nil {
		return Report{}, err
	}
	s := &salvage{stored: map[uint64][]storedReplica{}, shards: map[uint64][]shardReplica{}}
	for _, f := range folders {
		if err := s.addFolder(f, folders); err != nil {
			return Report{}, fmt.Errorf("%s: %w", f.path, err)
		}
	}
	if err := s.readCatalog(); err != nil {
		return Report{}, err
	}
	if err := s.readShards(ctx); err != nil {
		return Report{}, err
	}
	err := s.writeBackup(ctx, file, s.choose())
	return s.report, err
}

// checkOneCluster reads the identity of each folder, and refuses folders of different clusters.
func checkOneCluster(folders []*folder) error {
	var first *folder
	for _, f := range folders {
		if err := f.readIdentity(); err != nil {
			return fmt.Errorf("%s: %w", f.path, err)
		}
		switch {
		case f.cluster == "":
		case first == nil:
			first = f
		case f.cluster != first.cluster:
			return fmt.Errorf("%s is from cluster %s, and %s from %s", first.path, first.cluster, f.path, f.cluster)
		}
	}
	return nil
}

// addFolder lists the replicas in one of all the folders, and notes whether it is an older copy.
func (s *salvage) addFolder(f *folder, all []*folder) (err error) {
	f.older, err = f.isOlderCopy(all)
	if err != nil {
		return err
	}
	if f.older {
		s.report.OlderCopies = append(s.report.OlderCopies, f.path)
	}
	ids, err := f.Stored()
	for _, id := range ids {
		s.stored[id.Group] = append(s.stored[id.Group], storedReplica{folder: f, id: id})
	}
	return err
}

func (s *salvage) noteDamage(r storedReplica, err error) {
	s.report.Damage = append(s.report.Damage, fmt.Sprintf("group %d in %s: %v", r.id.Group, r.path, err))
}

// writeBackup writes each collection as of its choice, and completes the report.
func (s *salvage) writeBackup(ctx context.Context, file io.Writer, choices []choice) error {
	header := backup.Header{Version: s.report.Version}
	for _, c := range choices {
		entry := backup.Collection{Schema: c.collection.Schema, Layout: c.collection.Topology.Layout}
		header.Collections = append(header.Collections, entry)
	}
	w, err := backup.NewWriter(file, header)
	if err != nil {
		return err
	}
	for i, c := range choices {
		report, err := s.writeCollection(c, func(page []byte) error {
			if err := ctx.Err(); err != nil {
				return err
			}
			return w.Page(i, page)
		})
		if err != nil {
			return fmt.Errorf("collection %q: %w", c.collection.Name, err)
		}
		s.report.Collections = append(s.report.Collections, report)
	}
	return w.Close()
}

func (s *salvage) writeCollection(c choice, write func(page []byte) error) (CollectionReport, error) {
	topology := c.collection.Topology
	report := CollectionReport{
		Name:    c.collection.Name,
		Version: c.state.Version,
		Mixed:   c.mixed,
		Shards:  len(topology.Shards),
	}
	missingCommits := map[uint64]bool{}
	noteCommitsAfter := func(group, version uint64) {
		for _, decision := range s.history.commits[group].After(version) {
			if decision.Attempt != (catalog.Attempt{}) { // a backfill is not a write
				missingCommits[decision.Version] = true
			}
		}
	}
	for i, group := range topology.Shards {
		if c.state.Group(group).LastCommit == 0 && !c.mixed {
			continue // it was empty at that version
		}
		replica, version, found := s.source(c, group)
		if !found {
			if c.state.Group(group).LastCommit > 0 {
				report.MissingShards = append(report.MissingShards, group)
			}
			continue
		}
		points, err := s.writeShard(replica, version, c.collection, i, write)
		if err != nil {
			return report, fmt.Errorf("shard %d in %s: %w", group, replica.path, err)
		}
		report.Points += points
		noteCommitsAfter(group, version)
	}
	// The latest topology has the writes that followed, if the collection has been resharded since.
	for _, group := range s.history.latest.Collection(c.collection.ID).Topology.Shards {
		if !slices.Contains(report.MissingShards, group) {
			noteCommitsAfter(group, c.state.Version)
		}
	}
	report.MissingCommits = len(missingCommits)
	return report, nil
}

var errNoCatalog = errors.New("none of the folders has a readable replica of the catalog, which holds the " +
	"collections' names and schemas; add the folder of a node that had one")
