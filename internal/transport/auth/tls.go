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

// MemberName is the DNS name in every member's certificate. Members have no lasting
// address to name instead. It keeps out other certificates of the same authority.
const MemberName = "catchment-member"

// ForClients returns a listener that speaks TLS with the server's certificate.
func (s *Secrets) ForClients(l net.Listener) net.Listener {
	if s == nil {
		return l
	}
	return tls.NewListener(l, &tls.Config{
		MinVersion: tls.VersionTLS12, NextProtos: []string{"h2", "http/1.1"},
		GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return &s.current.Load().server, nil },
	})
}

// ForMembers returns a listener that takes only other members.
func (s *Secrets) ForMembers(l net.Listener) net.Listener {
	if s == nil {
		return l
	}
	return tls.NewListener(l, s.mutual(x509.ExtKeyUsageClientAuth))
}

// AsMember returns what a member dials others with.
func (s *Secrets) AsMember() credentials.TransportCredentials {
	if s == nil {
		return insecure.NewCredentials()
	}
	return credentials.NewTLS(s.mutual(x509.ExtKeyUsageServerAuth))
}

// mutual checks the peer itself, since the standard check would hold on to the first authorities.
func (s *Secrets) mutual(peer x509.ExtKeyUsage) *tls.Config {
	return &tls.Config{
		MinVersion: tls.VersionTLS13, NextProtos: []string{"h2"}, SessionTicketsDisabled: true,
		ClientAuth: tls.RequireAnyClientCert, InsecureSkipVerify: true,
		GetCertificate:       func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return &s.current.Load().member, nil },
		GetClientCertificate: func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return &s.current.Load().member, nil },
		VerifyConnection: func(state tls.ConnectionState) error {
			if len(state.PeerCertificates) == 0 {
				return errors.New("the peer has no certificate")
			}
			options := x509.VerifyOptions{DNSName: MemberName, Roots: s.current.Load().authorities, Intermediates: x509.NewCertPool(), KeyUsages: []x509.ExtKeyUsage{peer}}
			for _, intermediate := range state.PeerCertificates[1:] {
				options.Intermediates.AddCert(intermediate)
			}
			_, err := state.PeerCertificates[0].Verify(options)
			return err
		},
	}
}

// Loopback reports whether a host, with or without a port, is this machine's alone.
func Loopback(address string) bool {
	host, _, err := net.SplitHostPort(address)
	if err != nil {
		host = strings.Trim(address, "[]")
	}
	return strings.EqualFold(host, "localhost") || net.ParseIP(host).IsLoopback()
}
