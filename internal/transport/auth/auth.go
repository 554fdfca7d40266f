// Package auth holds a member's certificates, gossip keys and tokens, and reads
// them again when their files change.
//
// Members know each other by a certificate, and clients are known by a token.
// Neither stands for the other, so no client reaches the Raft or shard services.
//
// # Invariants
//
// A folder of secrets is used whole, or not at all. A change that cannot be read
// leaves the last good secrets in force. No error or log line has a secret in it.
package auth

import (
	"bytes"
	"context"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"iter"
	"log/slog"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"time"

	"github.com/catchment/catchment/internal/syncx"
)

// The files of a folder of secrets.
const (
	MemberCert = "member.crt"
	MemberKey  = "member.key"
	MemberCA   = "member-ca.crt"
	GossipKeys = "gossip.keys"
	ServerCert = "tls.crt"
	ServerKey  = "tls.key"
	Tokens     = "tokens"
)

// leastSecret is the length of the shortest token or gossip key.
const leastSecret = 16

// Secrets is a folder of them. A nil *Secrets trusts everyone.
type Secrets struct {
	// Signal is raised when they have changed.
	syncx.Signal
	folder  string
	current atomic.Pointer[set]
}

// set is the folder at one time.
type set struct {
	files          map[string][]byte
	member, server tls.Certificate
	authorities    *x509.CertPool
	gossip         [][]byte
	grants         map[digest]Grant
}

// Load reads a folder. For "" it returns nil.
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

// Follow looks for changes every second, until ctx ends.
func (s *Secrets) Follow(ctx context.Context, logger *slog.Logger) {
	for last := ""; s != nil && syncx.Tick(ctx, 5); {
		switch changed, err := s.reload(); {
		case err != nil && err.Error() != last:
			last = err.Error()
			logger.Warn("keeping the old secrets, since the new cannot be used", "error", err)
		case changed:
			last = ""
			logger.Info("read new secrets")
			s.Broadcast()
		}
	}
}

func (s *Secrets) reload() (changed bool, err error) {
	next := &set{files: map[string][]byte{}}
	for _, name := range []string{MemberCert, MemberKey, MemberCA, GossipKeys, ServerCert, ServerKey, Tokens} {
		if next.files[name], err = os.ReadFile(filepath.Join(s.folder, name)); err != nil {
			return false, fmt.Errorf("%w; `catchment secrets` makes a whole folder", err)
		}
	}
	if last := s.current.Load(); last != nil && maps.EqualFunc(last.files, next.files, bytes.Equal) {
		return false, nil
	}
	if err := next.parse(); err != nil {
		return false, err
	}
	s.current.Store(next)
	return true, nil
}

func (s *set) parse() (err error) {
	if s.member, err = tls.X509KeyPair(s.files[MemberCert], s.files[MemberKey]); err != nil {
		return fmt.Errorf("%s and %s: %w", MemberCert, MemberKey, err)
	}
	if s.server, err = tls.X509KeyPair(s.files[ServerCert], s.files[ServerKey]); err != nil {
		return fmt.Errorf("%s and %s: %w", ServerCert, ServerKey, err)
	}
	if s.authorities = x509.NewCertPool(); !s.authorities.AppendCertsFromPEM(s.files[MemberCA]) {
		return errors.New(MemberCA + " has no certificate")
	}
	if s.member.Leaf.VerifyHostname(MemberName) != nil {
		return fmt.Errorf("%s must be for the DNS name %s", MemberCert, MemberName)
	}
	for number, words := range lines(s.files[GossipKeys]) {
		if len(words) != 1 || len(words[0]) < leastSecret {
			return fmt.Errorf("%s line %d: a key is one word of at least %d characters", GossipKeys, number, leastSecret)
		}
		key := sha256.Sum256([]byte(words[0]))
		s.gossip = append(s.gossip, key[:])
	}
	if s.gossip == nil {
		return errors.New(GossipKeys + " has no key")
	}
	s.grants, err = parseTokens(s.files[Tokens])
	return err
}

// lines yields the number and the words of each line that is neither empty nor a comment.
func lines(text []byte) iter.Seq2[int, []string] {
	return func(yield func(int, []string) bool) {
		for i, line := range strings.Split(string(text), "\n") {
			if words := strings.Fields(line); len(words) > 0 && words[0][0] != '#' && !yield(i+1, words) {
				return
			}
		}
	}
}

// Gossip returns the keys that gossip is read with. The first is the one that it is written with.
func (s *Secrets) Gossip() [][]byte {
	if s == nil {
		return nil
	}
	return s.current.Load().gossip
}

// Expiries returns when each certificate runs out, by the name of its file.
func (s *Secrets) Expiries() map[string]time.Time {
	if s == nil {
		return nil
	}
	current := s.current.Load()
	return map[string]time.Time{MemberCert: current.member.Leaf.NotAfter, ServerCert: current.server.Leaf.NotAfter}
}
