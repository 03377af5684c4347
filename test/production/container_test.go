package production

import (
	"encoding/json"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"sluice/internal/config"
)

// linesAfter returns the rest of each line of a file that has a prefix.
func linesAfter(t *testing.T, path, prefix string) (rests []string) {
	t.Helper()
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	for _, m := range regexp.MustCompile(`(?m)^`+prefix+`(.*)$`).FindAllStringSubmatch(string(text), -1) {
		rests = append(rests, m[1])
	}
	if len(rests) == 0 {
		t.Fatalf("%s has no line like %s", path, prefix)
	}
	return rests
}

// Nothing else here reads these files, so a renamed setting would break them unseen.
func TestTheContainersStartUpLinesAreValid(t *testing.T) {
	const image, compose = "../../Containerfile", "../../examples/compose/compose.yaml"
	dir := t.TempDir()
	mounts := strings.NewReplacer("/etc/", dir+"/", "/run/secrets/", dir+"/")
	words := func(array string) (words []string) {
		if err := json.Unmarshal([]byte(mounts.Replace(array)), &words); err != nil {
			t.Fatal(err)
		}
		return words
	}
	for name, content := range map[string]string{
		"sluice.conf": mounts.Replace(strings.Join(linesAfter(t, compose, `      ([a-z][a-z-]+ .*)`), "\n")),
		"password":    "password",
		"group":       "sixteen characters",
	} {
		if err := os.WriteFile(dir+"/"+name, []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	entry, check := words(linesAfter(t, image, "ENTRYPOINT ")[0]), words(linesAfter(t, image, "HEALTHCHECK .* CMD ")[0])
	var nodes []string
	for _, command := range linesAfter(t, compose, " +command: ") {
		s, err := config.Load(slices.Concat(entry[1:], words(command)))
		if err != nil {
			t.Fatalf("%s: %v", command, err)
		}
		if s.RequirePass != "password" || check[2] != s.AdminBind+":"+strconv.Itoa(s.AdminPort) {
			t.Errorf("%s: no password, or the health check %q misses the admin port", command, check)
		}
		nodes = append(nodes, s.RaftAddr())
	}
	if want := []string{"a:7100", "b:7100", "c:7100"}; !slices.Equal(nodes, want) {
		t.Errorf("the nodes are at %q, want %q", nodes, want)
	}
}
