package auth

import (
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"iter"
	"os"
	"path/filepath"
	"strings"
)

// The files that a member needs in its folder of secrets.
const (
	MemberCert = "member.crt" // the certificate that it shows to other members
	MemberKey  = "member.key"
	MemberCA   = "member-ca.crt" // the authorities that may sign members' certificates
	GossipKeys = "gossip.keys"
	ServerCert = "tls.crt" // the certificate that it shows to clients
	ServerKey  = "tls.key"
	Tokens     = "tokens"
)

// minSecretLength is the length of the shortest token or gossip key.
const minSecretLength = 16

// bundle is the content of a folder of secrets at one time. It never changes.
type bundle struct {
	files          map[string][]byte // by name, to detect changes
	member, server tls.Certificate
	authorities    *x509.CertPool
	gossipKeys     [][]byte
	grants         map[tokenDigest]Grant
}

func readFiles(folder string) (map[string][]byte, error) {
	files := map[string][]byte{}
	for _, name := range []string{MemberCert, MemberKey, MemberCA, GossipKeys, ServerCert, ServerKey, Tokens} {
		data, err := os.ReadFile(filepath.Join(folder, name))
		if err != nil {
			return nil, fmt.Errorf("%w; `catchment secrets` makes a whole folder", err)
		}
		files[name] = data
	}
	return files, nil
}

func parseBundle(files map[string][]byte) (b *bundle, err error) {
	b = &bundle{files: files, authorities: x509.NewCertPool()}
	b.member, err = tls.X509KeyPair(files[MemberCert], files[MemberKey])
	if err != nil {
		return nil, fmt.Errorf("%s and %s: %w", MemberCert, MemberKey, err)
	}
	b.server, err = tls.X509KeyPair(files[ServerCert], files[ServerKey])
	if err != nil {
		return nil, fmt.Errorf("%s and %s: %w", ServerCert, ServerKey, err)
	}
	hasAuthority := b.authorities.AppendCertsFromPEM(files[MemberCA])
	if !hasAuthority {
		return nil, errors.New(MemberCA + " has no certificate")
	}
	if err := b.member.Leaf.VerifyHostname(MemberName); err != nil {
		return nil, fmt.Errorf("%s must be for the DNS name %s", MemberCert, MemberName)
	}
	b.gossipKeys, err = parseGossipKeys(files[GossipKeys])
	if err != nil {
		return nil, err
	}
	b.grants, err = parseTokens(files[Tokens])
	if err != nil {
		return nil, err
	}
	return b, nil
}

// parseGossipKeys reads one key a line. Each is hashed to the 32 bytes that AES-256 needs.
func parseGossipKeys(text []byte) ([][]byte, error) {
	var keys [][]byte
	for number, words := range lines(text) {
		if len(words) != 1 || len(words[0]) < minSecretLength {
			return nil, fmt.Errorf("%s line %d: a key is one word of at least %d characters",
				GossipKeys, number, minSecretLength)
		}
		key := sha256.Sum256([]byte(words[0]))
		keys = append(keys, key[:])
	}
	if keys == nil {
		return nil, errors.New(GossipKeys + " has no key")
	}
	return keys, nil
}

// lines yields the number and the words of each line that is neither empty nor a comment.
func lines(text []byte) iter.Seq2[int, []string] {
	return func(yield func(int, []string) bool) {
		for i, line := range strings.Split(string(text), "\n") {
			words := strings.Fields(line)
			if len(words) == 0 || strings.HasPrefix(words[0], "#") {
				continue
			}
			if !yield(i+1, words) {
				return
			}
		}
	}
}
