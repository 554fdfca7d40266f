package auth

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"net"
	"strings"

	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"
)

// MemberName is the DNS name in every member's certificate, since members have no lasting addresses.
// Requiring it keeps out other certificates that the same authority has signed.
const MemberName = "catchment-member"

// Every TLS configuration here reads the secrets anew at each handshake, so a reload needs no restart.

// ForClients wraps a listener in TLS with the server's certificate.
func (s *Secrets) ForClients(l net.Listener) net.Listener {
	if s == nil {
		return l
	}
	config := s.ClientTLS()
	config.NextProtos = []string{"h2", "http/1.1"}
	return tls.NewListener(l, config)
}

// ClientTLS returns the server's side of TLS with clients, or nil if there are no secrets.
func (s *Secrets) ClientTLS() *tls.Config {
	if s == nil {
		return nil
	}
	return &tls.Config{
		MinVersion: tls.VersionTLS12,
		GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) {
			return &s.current.Load().server, nil
		},
	}
}

// ForMembers wraps a listener in mutual TLS, so that it accepts only other members.
func (s *Secrets) ForMembers(l net.Listener) net.Listener {
	if s == nil {
		return l
	}
	return tls.NewListener(l, s.mutualTLS(x509.ExtKeyUsageClientAuth))
}

// AsMember returns the credentials with which a member dials others.
func (s *Secrets) AsMember() credentials.TransportCredentials {
	if s == nil {
		return insecure.NewCredentials()
	}
	return credentials.NewTLS(s.mutualTLS(x509.ExtKeyUsageServerAuth))
}

// mutualTLS configures either end of a connection between members. The peer's certificate must allow peerUsage.
func (s *Secrets) mutualTLS(peerUsage x509.ExtKeyUsage) *tls.Config {
	return &tls.Config{
		MinVersion:             tls.VersionTLS13,
		NextProtos:             []string{"h2"},
		SessionTicketsDisabled: true,
		GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) {
			return &s.current.Load().member, nil
		},
		GetClientCertificate: func(*tls.CertificateRequestInfo) (*tls.Certificate, error) {
			return &s.current.Load().member, nil
		},
		// The standard verification takes a fixed set of authorities, and would miss a reload.
		// So it is turned off at both ends, and VerifyConnection does it instead.
		ClientAuth:         tls.RequireAnyClientCert,
		InsecureSkipVerify: true,
		VerifyConnection: func(state tls.ConnectionState) error {
			return s.verifyMember(state.PeerCertificates, peerUsage)
		},
	}
}

// verifyMember checks that a chain of certificates leads from MemberName to a current authority.
func (s *Secrets) verifyMember(chain []*x509.Certificate, usage x509.ExtKeyUsage) error {
	if len(chain) == 0 {
		return errors.New("the peer has no certificate")
	}
	intermediates := x509.NewCertPool()
	for _, certificate := range chain[1:] {
		intermediates.AddCert(certificate)
	}
	_, err := chain[0].Verify(x509.VerifyOptions{
		DNSName:       MemberName,
		Roots:         s.current.Load().authorities,
		Intermediates: intermediates,
		KeyUsages:     []x509.ExtKeyUsage{usage},
	})
	return err
}

// Loopback reports whether a host, with or without a port, can be reached only from this machine.
// It resolves no names: the only name that counts is localhost.
func Loopback(address string) bool {
	host, _, err := net.SplitHostPort(address)
	if err != nil {
		host = strings.Trim(address, "[]") // there is no port
	}
	return strings.EqualFold(host, "localhost") || net.ParseIP(host).IsLoopback()
}
