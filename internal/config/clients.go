package config

import (
	"errors"
	"strconv"
	"strings"

	"sluice/internal/notify"
)

// A MemoryShare is a number of bytes, or else a percentage of maxmemory.
type MemoryShare struct{ Bytes, Percent int64 }

// leastClientsLimit keeps a slip from closing every client that could mend it.
const leastClientsLimit = 128 << 10

// LimitsClients reports whether maxmemory-clients is set.
func (s *Settings) LimitsClients() bool { return s.MaxMemoryClients != MemoryShare{} }

// ClientsLimit returns the bytes that maxmemory-clients allows, or 0 for no limit.
func (s *Settings) ClientsLimit() int64 {
	switch share := s.MaxMemoryClients; {
	case share.Bytes > 0:
		return max(share.Bytes, leastClientsLimit)
	case share.Percent > 0 && s.MaxMemory > 0:
		return max(s.MaxMemory/100*share.Percent, leastClientsLimit)
	}
	return 0
}

var clientsLimitValue = scalar(func(s *Settings) *MemoryShare { return &s.MaxMemoryClients }, "bytes|percent%", parseShare, formatShare)

func parseShare(word string) (MemoryShare, error) {
	if bytes, err := parseMemory(word); err == nil {
		return MemoryShare{Bytes: bytes}, nil
	}
	digits, isPercent := strings.CutSuffix(word, "%")
	switch percent, err := parseInteger(digits); {
	case !isPercent || err != nil || percent < 0:
		return MemoryShare{}, errors.New("argument must be a memory or percent value")
	case percent > 100:
		return MemoryShare{}, errors.New("percentage argument must be less or equal to 100")
	default:
		return MemoryShare{Percent: percent}, nil
	}
}

func formatShare(share MemoryShare) string {
	if share.Percent > 0 {
		return strconv.FormatInt(share.Percent, 10) + "%"
	}
	return strconv.FormatInt(share.Bytes, 10)
}

var notifyValue = scalar(func(s *Settings) *notify.Classes { return &s.Notify }, "letters", notify.Parse, notify.Classes.String)
