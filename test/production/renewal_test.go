package production

import (
	"errors"
	"os"
	"slices"
	"strings"
	"testing"

	"sluice/test/harness"
)

// answers reports whether the server has an identity and accepts a client's.
func answers(t *testing.T, port string, server, client *harness.Identity) bool {
	conn, err := server.Dial(port, client)
	if err != nil {
		return false
	}
	reply, err := harness.NewClient(t, conn).Try("PING")
	return err == nil && reply.Text == "PONG"
}

func TestRenewedCertificatesAreTakenUpWithoutARestart(t *testing.T) {
	old, renewed := harness.NewIdentity(t), harness.NewIdentity(t)
	dir, port := t.TempDir(), harness.FreePort(t)
	point := func(name, target string) { // as certbot and Kubernetes do
		t.Helper()
		if err := os.Symlink(target, dir+"/new"); err != nil {
			t.Fatal(err)
		}
		if err := os.Rename(dir+"/new", dir+"/"+name); err != nil {
			t.Fatal(err)
		}
	}
	point("cert", old.CertFile)
	point("key", old.KeyFile)
	point("ca", old.CertFile)
	srv := harness.Start(t, "--tls-port", port, "--tls-cert-file", dir+"/cert", "--tls-key-file", dir+"/key", "--tls-ca-cert-file", dir+"/ca")
	conn, err := old.Dial(port, old)
	if err != nil {
		t.Fatal(err)
	}
	open := harness.NewClient(t, conn)
	open.Check("+PONG", "PING")

	point("cert", renewed.CertFile)
	open.Check("+OK", "CONFIG", "SET", "timeout", 0)
	if !answers(t, port, old, old) || !strings.Contains(srv.Output(), "keeping the old ones") {
		t.Fatal("a certificate without its key should leave the old pair in use, with a warning")
	}
	point("key", renewed.KeyFile)
	harness.WaitUntil(t, "the new certificate is served", func() bool { return answers(t, port, renewed, old) })

	point("ca", renewed.CertFile)
	open.Check("+OK", "CONFIG", "SET", "tls-ca-cert-file", dir+"/ca")
	if !answers(t, port, renewed, renewed) || answers(t, port, renewed, old) {
		t.Error("the new authority should have replaced the old one at once")
	}
}

func TestCONFIGSETChangesTheCertificateOrNothing(t *testing.T) {
	old, next, port := harness.NewIdentity(t), harness.NewIdentity(t), harness.FreePort(t)
	c := harness.Start(t, slices.Concat(old.Args(port), []string{"--tls-auth-clients", "no"})...).Dial(t)
	c.Check("-ERR CONFIG SET failed...", "CONFIG", "SET", "tls-cert-file", next.CertFile)
	if !answers(t, port, old, nil) {
		t.Error("a refused change took effect")
	}
	c.Check("+OK", "CONFIG", "SET", "tls-cert-file", next.CertFile, "tls-key-file", next.KeyFile)
	if !answers(t, port, next, nil) {
		t.Error("the new certificate is not served")
	}
}

func TestANodeTakesUpItsRenewedCertificate(t *testing.T) {
	old, renewed, port := harness.NewIdentity(t), harness.NewIdentity(t), harness.FreePort(t)
	harness.Start(t, "--appendonly", "yes", "--raft-node", "a", "--raft-members", "a=127.0.0.1:"+port,
		"--raft-tls-cert-file", old.CertFile, "--raft-tls-key-file", old.KeyFile, "--raft-tls-ca-cert-file", old.CertFile)
	presents := func(id *harness.Identity) error {
		conn, err := id.Dial(port, id)
		if err != nil {
			return err
		}
		conn.Close()
		return nil
	}
	if err := errors.Join(presents(old), os.Rename(renewed.CertFile, old.CertFile), os.Rename(renewed.KeyFile, old.KeyFile)); err != nil {
		t.Fatal(err)
	}
	harness.Eventually(t, func() error { return presents(renewed) })
}
