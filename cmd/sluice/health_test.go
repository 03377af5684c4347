package main

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
)

func TestHealthFailsUnlessTheServerSaysOK(t *testing.T) {
	var sick atomic.Bool
	admin := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if sick.Load() || r.URL.Path != "/healthz" {
			http.Error(w, "the disk is full", http.StatusServiceUnavailable)
		}
	}))
	defer admin.Close()
	addr := admin.Listener.Addr().String()
	if err := run([]string{"health", addr}); err != nil {
		t.Errorf("a healthy server: %v", err)
	}
	sick.Store(true)
	for args, want := range map[string]string{addr: "the disk is full", "": "usage", "9121": "usage", addr + " more": "usage"} {
		if err := run(strings.Fields("health " + args)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %s", args, err, want)
		}
	}
}
