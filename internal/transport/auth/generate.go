package auth

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"time"
)

// The files that Generate makes beside those that a member needs. Clients need the first two.
const (
	ClientCA     = "ca.crt"
	AdminToken   = "admin.token"
	authorityKey = "ca.key"
)

const (
	year                = 365 * 24 * time.Hour
	authorityLifetime   = 10 * year
	certificateLifetime = 2 * year
	// clockSkew is how far a certificate is backdated, so that a machine with a slow clock accepts it.
	clockSkew = time.Hour
)

// Generate fills a folder with secrets, for clients that will use the given host names or addresses.
// It issues the member's and the server's certificates afresh, and keeps whatever else is there.
func Generate(folder string, hosts []string) error {
	if err := os.MkdirAll(folder, 0o700); err != nil {
		return err
	}
	f := secretsFolder(folder)
	authority, err := f.loadOrCreateAuthority()
	if err != nil {
		return err
	}
	if err := f.issue(MemberCert, MemberKey, authority, memberTemplate(), certificateLifetime); err != nil {
		return err
	}
	if err := f.issue(ServerCert, ServerKey, authority, serverTemplate(hosts), certificateLifetime); err != nil {
		return err
	}
	if err := f.writeIfAbsent(MemberCA, encodeCertificate(authority.Leaf.Raw)); err != nil {
		return err
	}
	if err := f.writeIfAbsent(GossipKeys, []byte(rand.Text()+"\n")); err != nil {
		return err
	}
	if f.has(Tokens) {
		return nil
	}
	token := rand.Text()
	if err := f.write(AdminToken, []byte(token+"\n")); err != nil {
		return err
	}
	return f.write(Tokens, []byte("# TOKEN  read|write|admin  [COLLECTION,...]\n"+token+" admin\n"))
}

// memberTemplate allows both usages, since members dial each other.
func memberTemplate() *x509.Certificate {
	return &x509.Certificate{
		DNSNames:    []string{MemberName},
		ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth, x509.ExtKeyUsageClientAuth},
	}
}

// serverTemplate is valid for loopback and for the given hosts.
func serverTemplate(hosts []string) *x509.Certificate {
	template := &x509.Certificate{ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth}}
	for _, host := range append([]string{"localhost", "127.0.0.1", "::1"}, hosts...) {
		if ip := net.ParseIP(host); ip != nil {
			template.IPAddresses = append(template.IPAddresses, ip)
		} else {
			template.DNSNames = append(template.DNSNames, host)
		}
	}
	return template
}

// secretsFolder is the path of a folder that Generate is filling.
type secretsFolder string

func (f secretsFolder) path(name string) string { return filepath.Join(string(f), name) }

// has reports true unless a file is known to be absent, so that a file that cannot be read is not replaced.
func (f secretsFolder) has(name string) bool {
	_, err := os.Stat(f.path(name))
	return !errors.Is(err, fs.ErrNotExist)
}

// write replaces a file atomically, since running members may be reading it.
func (f secretsFolder) write(name string, data []byte) error {
	if err := os.WriteFile(f.path(name+".part"), data, 0o600); err != nil {
		return err
	}
	return os.Rename(f.path(name+".part"), f.path(name))
}

func (f secretsFolder) writeIfAbsent(name string, data []byte) error {
	if f.has(name) {
		return nil
	}
	return f.write(name, data)
}

// loadOrCreateAuthority creates an authority only if the folder shows no sign of one.
// Running members would not trust the certificates that a second authority signed.
func (f secretsFolder) loadOrCreateAuthority() (*tls.Certificate, error) {
	if !f.has(ClientCA) && !f.has(MemberCA) {
		template := &x509.Certificate{IsCA: true, KeyUsage: x509.KeyUsageCertSign}
		if err := f.issue(ClientCA, authorityKey, nil, template, authorityLifetime); err != nil {
			return nil, err
		}
	}
	authority, err := tls.LoadX509KeyPair(f.path(ClientCA), f.path(authorityKey))
	if err != nil {
		return nil, fmt.Errorf("the folder's authority cannot sign: %w", err)
	}
	return &authority, nil
}

// issue writes a new key and its certificate. If authority is nil, the certificate is self-signed.
func (f secretsFolder) issue(
	certName, keyName string, authority *tls.Certificate, template *x509.Certificate, lifetime time.Duration,
) error {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return err
	}
	template.Subject = pkix.Name{CommonName: "Catchment " + certName}
	template.BasicConstraintsValid = true
	template.KeyUsage |= x509.KeyUsageDigitalSignature
	template.NotBefore = time.Now().Add(-clockSkew)
	template.NotAfter = time.Now().Add(lifetime)
	if authority == nil {
		authority = &tls.Certificate{Leaf: template, PrivateKey: key}
	}
	certDER, err := x509.CreateCertificate(rand.Reader, template, authority.Leaf, key.Public(), authority.PrivateKey)
	if err != nil {
		return err
	}
	keyDER, err := x509.MarshalPKCS8PrivateKey(key)
	if err != nil {
		return err
	}
	if err := f.write(keyName, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: keyDER})); err != nil {
		return err
	}
	return f.write(certName, encodeCertificate(certDER))
}

func encodeCertificate(der []byte) []byte {
	return pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der})
}
