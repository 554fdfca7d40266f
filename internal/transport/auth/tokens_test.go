package auth

import (
	"strings"
	"testing"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

const testToken = "0123456789abcdef"

func TestWhatEachGrantAllows(t *testing.T) {
	// The columns are: read a, write a, read a and c, read the cluster, administer the cluster.
	for line, want := range map[string]string{
		"read":      "y-yy-",
		"write":     "yyyy-",
		"admin":     "yyyyy",
		"read a,c":  "y-y--",
		"write a,b": "yy---",
		"admin a":   "yy---",
		"admin -":   "-----",
	} {
		s := newSecrets(t)
		replace(t, s, Tokens, "# a comment\n\n"+testToken+" "+line+"\n")
		_, err := s.reload()
		check(t, err)
		g, err := s.Identify("Bearer " + testToken)
		check(t, err)
		got := ""
		for _, err := range []error{
			g.Allows(Read, "a"), g.Allows(Write, "a"), g.Allows(Read, "a", "c"), g.AllowsAll(Read), g.AllowsAll(Admin),
		} {
			got += map[codes.Code]string{codes.OK: "y", codes.PermissionDenied: "-"}[status.Code(err)]
		}
		if got != want {
			t.Errorf("%q allows %s, not %s", line, got, want)
		}
	}
}

func TestOnlyAKnownBearerTokenIsIdentified(t *testing.T) {
	s := newSecrets(t)
	token := strings.TrimSpace(contentOf(t, s, AdminToken))
	for header, want := range map[string]codes.Code{
		"Bearer " + token:       codes.OK,
		"bearer " + token:       codes.OK,
		"":                      codes.Unauthenticated,
		"Bearer":                codes.Unauthenticated,
		token:                   codes.Unauthenticated,
		"Basic " + token:        codes.Unauthenticated,
		"Bearer " + token + "x": codes.Unauthenticated,
	} {
		if _, err := s.Identify(header); status.Code(err) != want {
			t.Errorf("%q gave %v, not %v", header, err, want)
		}
	}
}

func TestWithoutSecretsEveryoneIsAnAdmin(t *testing.T) {
	s, err := Load("")
	check(t, err)
	grant, err := s.Identify("")
	check(t, err)
	check(t, grant.AllowsAll(Admin))
}

func TestABadLineIsNamedWithoutItsToken(t *testing.T) {
	const other = "fedcba9876543210"
	for _, line := range []string{
		other,
		other[:minSecretLength-1] + " read",
		other + " root",
		other + " read a b",
		other + " read a,,b",
		"read " + other,
		testToken + " admin",
	} {
		_, err := parseTokens([]byte("# a comment\n" + testToken + " read\n" + line))
		if err == nil || !strings.HasPrefix(err.Error(), "tokens line 3: ") {
			t.Errorf("%q gave %v", line, err)
		} else if strings.Contains(err.Error(), other[:8]) || strings.Contains(err.Error(), testToken) {
			t.Errorf("the error quotes a token: %v", err)
		}
	}
}
