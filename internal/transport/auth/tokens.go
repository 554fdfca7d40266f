package auth

import (
	"crypto/sha256"
	"fmt"
	"slices"
	"strings"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/internal/limits"
)

// Role is what a token may do. Each may do all that those before it may.
type Role int

// The roles.
const (
	Read Role = iota
	Write
	Admin
)

var roles = []string{Read: "read", Write: "write", Admin: "admin"}

// Grant is what a token allows.
type Grant struct {
	role Role
	// collections is nil for all of them, and for what concerns the whole cluster.
	collections []string
}

// digest is what a token is looked up by, so that the time that takes says nothing of it.
type digest = [sha256.Size]byte

// parseTokens reads lines of a token, a role, and optionally collections with commas between, or "-" for none.
func parseTokens(text []byte) (map[digest]Grant, error) {
	grants := map[digest]Grant{}
	for number, words := range lines(text) {
		if len(words) < 2 || len(words) > 3 || len(words[0]) < leastSecret || !slices.Contains(roles, words[1]) {
			return nil, fmt.Errorf("%s line %d: write a token of at least %d characters, then read, write or admin, then optionally a,list,of,collections", Tokens, number, leastSecret)
		}
		g, key := Grant{role: Role(slices.Index(roles, words[1]))}, sha256.Sum256([]byte(words[0]))
		if len(words) == 3 {
			g.collections = strings.Split(words[2], ",")
		}
		if slices.ContainsFunc(g.collections, func(name string) bool { return name != "-" && limits.CheckName("", name) != nil }) {
			return nil, fmt.Errorf("%s line %d: one of its collections has no valid name", Tokens, number)
		} else if _, repeated := grants[key]; repeated {
			return nil, fmt.Errorf("%s line %d: its token is on an earlier line too", Tokens, number)
		}
		grants[key] = g
	}
	return grants, nil
}

// Identify returns the grant of the token in an Authorization header.
func (s *Secrets) Identify(header string) (Grant, error) {
	if s == nil {
		return Grant{role: Admin}, nil
	}
	scheme, token, _ := strings.Cut(header, " ")
	if !strings.EqualFold(scheme, "Bearer") {
		return Grant{}, status.Error(codes.Unauthenticated, "this needs a token, in the header Authorization: Bearer TOKEN")
	}
	g, known := s.current.Load().grants[sha256.Sum256([]byte(token))]
	if !known {
		return Grant{}, status.Error(codes.Unauthenticated, "the token is not known here")
	}
	return g, nil
}

// Sees reports whether the grant is for a collection.
func (g Grant) Sees(collection string) bool {
	return g.collections == nil || slices.Contains(g.collections, collection)
}

// Allows refuses work on some collections, unless the grant has its role for each.
func (g Grant) Allows(role Role, collections ...string) error {
	if g.role < role {
		return status.Errorf(codes.PermissionDenied, "this needs a token with the role %s; this one has %s", roles[role], roles[g.role])
	}
	for _, name := range collections {
		if !g.Sees(name) {
			return status.Errorf(codes.PermissionDenied, "the token is not for collection %.80q", name)
		}
	}
	return nil
}

// AllowsAll is Allows for work on the whole cluster.
func (g Grant) AllowsAll(role Role) error {
	if g.collections != nil {
		return status.Error(codes.PermissionDenied, "this concerns the whole cluster, and the token is only for some collections")
	}
	return g.Allows(role)
}
