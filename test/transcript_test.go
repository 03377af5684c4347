package test

import (
	"flag"
	"path/filepath"
	"strings"
	"testing"

	"sluice/test/harness"
)

var record = flag.Bool("record", false, "fill in the transcripts' blank replies from redis-server")

func TestTranscripts(t *testing.T) {
	paths, err := filepath.Glob("testdata/*.txt")
	if err != nil || len(paths) == 0 {
		t.Fatalf("no transcripts found: %v", err)
	}
	for _, path := range paths {
		t.Run(strings.TrimSuffix(filepath.Base(path), ".txt"), func(t *testing.T) {
			t.Parallel()
			transcript := harness.LoadTranscript(t, path)
			if *record {
				transcript.Record(t, harness.SpawnRedis(t).Server)
				return
			}
			harness.EachLayout(t, transcript.Play)
		})
	}
}
