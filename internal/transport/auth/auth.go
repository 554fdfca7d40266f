// Package auth holds a member's certificates, gossip keys and tokens, and reloads
// them when their files change.
//
// Members authenticate to each other by mutual TLS, and clients by a bearer token. Neither
// is accepted in place of the other, so no client reaches the Raft or shard services.
//
// # Invariants
//
// A folder of secrets is used whole, or not at all. A change that cannot be read
// leaves the last good secrets in force. No error or log line contains a secret.
package auth

import (
	"bytes"
	"context"
	"fmt"
	"log/slog"
	"maps"
	"sync/atomic"
	"time"

	"github.com/catchment/catchment/internal/syncx"
)

// reloadTicks is how often the folder is checked for changes: once a second.
const reloadTicks = 5

// Secrets is the current content of a folder of secrets. A nil *Secrets
// is valid, and turns off TLS, authentication and the encryption of gossip.
type Secrets struct {
	// Signal is broadcast after new secrets have been loaded.
	syncx.Signal
	folder  string
	current atomic.Pointer[bundle]
}

// Load reads a folder of secrets. For "" it returns nil.
func Load(folder string) (*Secrets, error) {
	if folder == "" {
		return nil, nil
	}
	s := &Secrets{folder: folder}
	if _, err := s.reload(); err != nil {
		return nil, fmt.Errorf("--secrets: %w", err)
	}
	return s, nil
}

// Follow reloads the folder whenever it changes, until ctx ends.
func (s *Secrets) Follow(ctx context.Context, logger *slog.Logger) {
	if s == nil {
		return
	}
	lastError := "" // so that a lasting error is logged once, and not every second
	for syncx.Tick(ctx, reloadTicks) {
		changed, err := s.reload()
		switch {
		case err != nil && err.Error() != lastError:
			lastError = err.Error()
			logger.Warn("keeping the old secrets, since the new cannot be used", "error", err)
		case changed:
			lastError = ""
			logger.Info("read new secrets")
			s.Broadcast()
		}
	}
}

// reload replaces the secrets if the files have changed and are all valid. During a rotation it may see
// a new key beside an old certificate. That fails to parse, and a later call finds the finished pair.
func (s *Secrets) reload() (changed bool, err error) {
	files, err := readFiles(s.folder)
	if err != nil {
		return false, err
	}
	current := s.current.Load()
	if current != nil && maps.EqualFunc(current.files, files, bytes.Equal) {
		return false, nil
	}
	next, err := parseBundle(files)
	if err != nil {
		return false, err
	}
	s.current.Store(next)
	return true, nil
}

// Gossip returns the keys that decrypt gossip. The first is also the one that encrypts it.
func (s *Secrets) Gossip() [][]byte {
	if s == nil {
		return nil
	}
	return s.current.Load().gossipKeys
}

// Expiries returns when each certificate expires, by the name of its file.
func (s *Secrets) Expiries() map[string]time.Time {
	if s == nil {
		return nil
	}
	current := s.current.Load()
	return map[string]time.Time{MemberCert: current.member.Leaf.NotAfter, ServerCert: current.server.Leaf.NotAfter}
}
