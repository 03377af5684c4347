package config

import (
	"strings"
	"testing"
)

func TestClientsAreGivenAnAddressThatTheyCanReach(t *testing.T) {
	for args, want := range map[string]string{
		"":                                     "127.0.0.1:6379",
		"--bind ::1 --port 7001":               "[::1]:7001",
		"--bind 127.0.0.1 192.0.2.7":           "192.0.2.7:6379",
		"--bind * -::*":                        "peer.example:6379",
		"--bind 127.0.0.1 0.0.0.0":             "peer.example:6379",
		"--announce-host [2001:db8::1]":        "[2001:db8::1]:6379",
		"--announce-host q --announce-port 80": "q:80",
	} {
		s, err := Load(strings.Fields(args))
		if err != nil {
			t.Fatal(err)
		}
		if got := s.ClientAddr("peer.example", s.Port); got != want {
			t.Errorf("%q: got %s, want %s", args, got, want)
		}
	}
	if _, err := Load([]string{"--sentinel-name", "my\tmaster"}); err == nil {
		t.Error("a name that would break +switch-master was accepted")
	}
}
