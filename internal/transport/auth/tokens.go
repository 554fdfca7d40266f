package auth

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
	"strings"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/internal/limits"
)

// Role is what a token may do. Each role includes those before it.
type Role int

// The roles.
const (
	Read Role = iota
	Write
	Admin
)

var roleNames = []string{Read: "read", Write: "write", Admin: "admin"}

// noCollections, as a token's list, limits it to no collection at all. No collection can have this name.
const noCollections = "-"

// Grant is what a token allows.
type Grant struct {
	role Role
	// collections limits the grant. If it is nil, the grant covers every collection and the cluster as a whole.
	collections []string
}

// tokenDigest is what a token is looked up by, so that the time of a look-up reveals nothing about known tokens.
type tokenDigest = [sha256.Size]byte

// parseTokens reads lines of the form "TOKEN ROLE [COLLECTION,...]".
// Its errors quote nothing from the line, since any word there may be a misplaced token.
func parseTokens(text []byte) (map[tokenDigest]Grant, error) {
	grants := map[tokenDigest]Grant{}
	for number, words := range lines(text) {
		grant, err := parseGrant(words)
		if err != nil {
			return nil, fmt.Errorf("%s line %d: %w", Tokens, number, err)
		}
		digest := sha256.Sum256([]byte(words[0]))
		if _, repeated := grants[digest]; repeated {
			return nil, fmt.Errorf("%s line %d: its token is on an earlier line too", Tokens, number)
		}
		grants[digest] = grant
	}
	return grants, nil
}

// parseGrant reads the words of one line of the tokens file.
func parseGrant(words []string) (Grant, error) {
	if len(words) < 2 || len(words) > 3 || len(words[0]) < minSecretLength || !slices.Contains(roleNames, words[1]) {
		return Grant{}, fmt.Errorf("write a token of at least %d characters, then read, write or admin, "+
			"then optionally a,list,of,collections", minSecretLength)
	}
	grant := Grant{role: Role(slices.Index(roleNames, words[1]))}
	if len(words) == 3 {
		grant.collections = strings.Split(words[2], ",")
	}
	for _, name := range grant.collections {
		if name != noCollections && limits.CheckName("", name) != nil {
			return Grant{}, errors.New("one of its collections has no valid name")
		}
	}
	return grant, nil
}

// Identify returns the grant of the token in an Authorization header.
func (s *Secrets) Identify(header string) (Grant, error) {
	if s == nil {
		return Grant{role: Admin}, nil
	}
	scheme, token, _ := strings.Cut(header, " ")
	if !strings.EqualFold(scheme, "Bearer") {
		return Grant{}, status.Error(codes.Unauthenticated,
			"this needs a token, in the header Authorization: Bearer TOKEN")
	}
	grant, known := s.current.Load().grants[sha256.Sum256([]byte(token))]
	if !known {
		return Grant{}, status.Error(codes.Unauthenticated, "the token is not known here")
	}
	return grant, nil
}

// Sees reports whether the grant covers a collection.
func (g Grant) Sees(collection string) bool {
	return g.collections == nil || slices.Contains(g.collections, collection)
}

// Allows returns an error unless the grant includes the role and covers each of the collections.
func (g Grant) Allows(role Role, collections ...string) error {
	if g.role < role {
		return status.Errorf(codes.PermissionDenied,
			"this needs a token with the role %s; this one has %s", roleNames[role], roleNames[g.role])
	}
	for _, name := range collections {
		if !g.Sees(name) {
			return status.Errorf(codes.PermissionDenied, "the token is not for collection %.80q", name)
		}
	}
	return nil
}

// AllowsAll is like Allows, for work that concerns the whole cluster.
func (g Grant) AllowsAll(role Role) error {
	if g.collections != nil {
		return status.Error(codes.PermissionDenied,
			"this concerns the whole cluster, and the token is only for some collections")
	}
	return g.Allows(role)
}
