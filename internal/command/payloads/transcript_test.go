package payloads_test

import (
	"testing"

	"sluice/test/harness"
)

func TestTranscripts(t *testing.T) { harness.PlayTranscripts(t) }
