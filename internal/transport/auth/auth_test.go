package auth

import (
	"bytes"
	"context"
	"crypto/tls"
	"crypto/x509"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// newSecrets generates and loads a folder with an authority of its own.
func newSecrets(t *testing.T) *Secrets {
	t.Helper()
	folder := t.TempDir()
	check(t, Generate(folder, nil))
	s, err := Load(folder)
	check(t, err)
	return s
}

func contentOf(t *testing.T, s *Secrets, name string) string {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(s.folder, name))
	check(t, err)
	return string(data)
}

func replace(t *testing.T, s *Secrets, name, content string) {
	t.Helper()
	check(t, secretsFolder(s.folder).write(name, []byte(content)))
}

func TestAFolderWithOneBadFileIsNotUsedAtAll(t *testing.T) {
	for _, name := range []string{MemberCert, MemberKey, MemberCA, GossipKeys, ServerCert, ServerKey, Tokens} {
		s := newSecrets(t)
		before := s.current.Load()
		replace(t, s, name, "nonsense")
		if _, err := s.reload(); err == nil || !strings.Contains(err.Error(), name) {
			t.Errorf("a bad %s gave %v", name, err)
		}
		if s.current.Load() != before {
			t.Errorf("a bad %s replaced the secrets", name)
		}
	}
}

func TestAMembersCertificateMustHaveTheMemberName(t *testing.T) {
	s := newSecrets(t)
	replace(t, s, MemberCert, contentOf(t, s, ServerCert))
	replace(t, s, MemberKey, contentOf(t, s, ServerKey))
	if _, err := s.reload(); err == nil || !strings.Contains(err.Error(), MemberName) {
		t.Errorf("got %v", err)
	}
}

func TestFollowLoadsChangesAndLogsAnErrorOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newSecrets(t)
		old := "Bearer " + strings.TrimSpace(contentOf(t, s, AdminToken))
		changed := s.Changed()
		var log bytes.Buffer
		// follow runs Follow for some seconds of simulated time.
		follow := func() {
			ctx, cancel := context.WithTimeout(t.Context(), 5*time.Second)
			defer cancel()
			s.Follow(ctx, slog.New(slog.NewTextHandler(&log, nil)))
		}

		replace(t, s, Tokens, "nonsense")
		follow()
		_, err := s.Identify(old)
		check(t, err)

		replace(t, s, Tokens, testToken+" read")
		follow()
		<-changed
		_, err = s.Identify("Bearer " + testToken)
		check(t, err)
		if _, err := s.Identify(old); err == nil {
			t.Error("a token that was removed is still accepted")
		}
		for _, message := range []string{"keeping the old secrets", "read new secrets"} {
			if count := strings.Count(log.String(), message); count != 1 {
				t.Errorf("%q was logged %d times", message, count)
			}
		}
	})
}

func TestGeneratingAgainRenewsOnlyTheCertificates(t *testing.T) {
	s := newSecrets(t)
	renewed := map[string]bool{
		MemberCert: true, ServerCert: true,
		ClientCA: false, MemberCA: false, GossipKeys: false, Tokens: false, AdminToken: false,
	}
	before := map[string]string{}
	for name := range renewed {
		before[name] = contentOf(t, s, name)
	}
	check(t, Generate(s.folder, []string{"db.example"}))
	for name, want := range renewed {
		if got := contentOf(t, s, name) != before[name]; got != want {
			t.Errorf("%s: renewed is %v", name, got)
		}
	}
	_, err := s.reload()
	check(t, err)
	check(t, s.current.Load().server.Leaf.VerifyHostname("db.example"))
}

// handshake connects two configurations in memory, and returns the server's verdict on the client.
func handshake(client, server *tls.Config) error {
	clientEnd, serverEnd := net.Pipe()
	defer serverEnd.Close()
	go func() {
		defer clientEnd.Close()
		_, _ = tls.Client(clientEnd, client).Read(make([]byte, 1)) // this also reads any refusal
	}()
	return tls.Server(serverEnd, server).Handshake()
}

func TestMembersAcceptOnlyMembersOfACurrentAuthority(t *testing.T) {
	ours := newSecrets(t)
	theirs := newSecrets(t)
	server := ours.mutualTLS(x509.ExtKeyUsageClientAuth)
	check(t, handshake(ours.mutualTLS(x509.ExtKeyUsageServerAuth), server))

	// They trust us, so only our verdict on them is in question.
	both := contentOf(t, ours, MemberCA) + contentOf(t, theirs, MemberCA)
	replace(t, theirs, MemberCA, both)
	_, err := theirs.reload()
	check(t, err)
	stranger := theirs.mutualTLS(x509.ExtKeyUsageServerAuth)
	if err := handshake(stranger, server); err == nil {
		t.Error("a member of an unknown authority was accepted")
	}

	replace(t, ours, MemberCA, both)
	_, err = ours.reload()
	check(t, err)
	check(t, handshake(stranger, server))

	notMember := []*x509.Certificate{ours.current.Load().server.Leaf}
	if err := ours.verifyMember(notMember, x509.ExtKeyUsageServerAuth); err == nil {
		t.Error("a certificate without the member name was accepted")
	}
}

func TestLoopback(t *testing.T) {
	for address, want := range map[string]bool{
		"localhost": true, "LocalHost:80": true, "127.0.0.2:80": true, "[::1]": true, "[::1]:80": true, "::1": true,
		"": false, ":80": false, "0.0.0.0:80": false, "[::]:80": false, "192.0.2.1": false, "localhost.example": false,
	} {
		if Loopback(address) != want {
			t.Errorf("Loopback(%q) is not %v", address, want)
		}
	}
}
