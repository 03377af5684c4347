package main

import (
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"time"
)

const healthUsage = "usage: sluice health HOST:ADMIN-PORT"

// health asks a server's admin port whether it is well. It is for a container's
// health check, where there is no other program to ask with.
func health(args []string) error {
	const patience, longestReason = 5 * time.Second, 200
	if len(args) == 1 && (args[0] == "--help" || args[0] == "-h") {
		fmt.Println(healthUsage + "\n\nExits with 0 if /healthz answers ok, and otherwise with 1 and the reason.")
		return nil
	}
	if _, _, err := net.SplitHostPort(strings.Join(args, " ")); err != nil || len(args) != 1 {
		return errors.New(healthUsage)
	}
	client := http.Client{Timeout: patience, Transport: &http.Transport{DisableKeepAlives: true}} // and no proxy
	response, err := client.Get("http://" + args[0] + "/healthz")
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		reason, _ := io.ReadAll(io.LimitReader(response.Body, longestReason)) // the status is verdict enough
		return fmt.Errorf("not healthy: %d %q", response.StatusCode, strings.TrimSpace(string(reason)))
	}
	fmt.Println("ok")
	return nil
}
