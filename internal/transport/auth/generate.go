package auth

import (
	"cmp"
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

// The files that Generate makes beside a member's. Clients need the first two, and members none.
const (
	ClientCA     = "ca.crt"
	AdminToken   = "admin.token"
	authorityKey = "ca.key"
)

const year = 365 * 24 * time.Hour

// Generate fills a folder with secrets, for clients that will use the given host names or addresses.
// It issues both certificates afresh, and keeps whatever else is there.
func Generate(folder string, hosts []string) error {
	if err := os.MkdirAll(folder, 0o700); err != nil {
		return err
	}
	f := secretsFolder(folder)
	if !f.has(ClientCA) && !f.has(MemberCA) {
		if err := f.issue(ClientCA, authorityKey, nil, &x509.Certificate{IsCA: true, KeyUsage: x509.KeyUsageCertSign}, 10*year); err != nil {
			return err
		}
	}
	authority, err := tls.LoadX509KeyPair(f.path(ClientCA), f.path(authorityKey))
	if err != nil {
		return fmt.Errorf("the folder's authority cannot sign: %w", err)
	}
	member := &x509.Certificate{DNSNames: []string{MemberName}, ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth, x509.ExtKeyUsageClientAuth}}
	server := &x509.Certificate{ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth}}
	for _, host := range append([]string{"localhost", "127.0.0.1", "::1"}, hosts...) {
		if ip := net.ParseIP(host); ip != nil {
			server.IPAddresses = append(server.IPAddresses, ip)
		} else {
			server.DNSNames = append(server.DNSNames, host)
		}
	}
	root := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: authority.Leaf.Raw})
	err = cmp.Or(f.issue(MemberCert, MemberKey, &authority, member, 2*year), f.issue(ServerCert, ServerKey, &authority, server, 2*year),
		f.supply(MemberCA, string(root)), f.supply(GossipKeys, rand.Text()+"\n"))
	if token := rand.Text(); err == nil && !f.has(Tokens) {
		err = cmp.Or(f.write(AdminToken, []byte(token+"\n")), f.supply(Tokens, "# TOKEN  read|write|admin  [COLLECTION,...]\n"+token+" admin\n"))
	}
	return err
}

type secretsFolder string

func (f secretsFolder) path(name string) string { return filepath.Join(string(f), name) }

func (f secretsFolder) has(name string) bool {
	_, err := os.Stat(f.path(name))
	return !errors.Is(err, fs.ErrNotExist)
}

// write replaces a file in one step, since running members read it.
func (f secretsFolder) write(name string, data []byte) error {
	if err := os.WriteFile(f.path(name+".part"), data, 0o600); err != nil {
		return err
	}
	return os.Rename(f.path(name+".part"), f.path(name))
}

func (f secretsFolder) supply(name, text string) error {
	if f.has(name) {
		return nil
	}
	return f.write(name, []byte(text))
}

// issue makes a key and its certificate. With no authority it signs itself.
func (f secretsFolder) issue(certName, keyName string, authority *tls.Certificate, c *x509.Certificate, life time.Duration) error {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return err
	}
	c.Subject, c.BasicConstraintsValid, c.KeyUsage = pkix.Name{CommonName: "Catchment " + certName}, true, c.KeyUsage|x509.KeyUsageDigitalSignature
	c.NotBefore, c.NotAfter = time.Now().Add(-time.Hour), time.Now().Add(life)
	authority = cmp.Or(authority, &tls.Certificate{Leaf: c, PrivateKey: key})
	signed, err := x509.CreateCertificate(rand.Reader, c, authority.Leaf, key.Public(), authority.PrivateKey)
	private, errKey := x509.MarshalPKCS8PrivateKey(key)
	if err := cmp.Or(err, errKey); err != nil {
		return err
	}
	return cmp.Or(f.write(keyName, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: private})),
		f.write(certName, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: signed})))
}
