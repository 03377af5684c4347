package config

import (
	"errors"
	"fmt"
	"io/fs"
	"net/netip"
	"regexp"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"
)

// This file holds the values that have a syntax of their own.

var hostName = regexp.MustCompile(`^([\w-]+\.)*[\w-]*[A-Za-z][\w-]*\.?$`)

// checkHost accepts an IP address or something shaped like a host name.
func checkHost(host string) error {
	if _, err := netip.ParseAddr(host); err != nil && !hostName.MatchString(host) {
		return errors.New("argument must be an IP address or a host name, without a port")
	}
	return nil
}

var bindValue = value{
	syntax: "address ...",
	list:   true,
	parse: func(s *Settings, words []string) error {
		if len(words) == 0 {
			return errors.New("no address given: to turn TCP off, set port 0")
		}
		for _, word := range words {
			host := strings.TrimPrefix(word, "-")
			if err := checkHost(host); err != nil && host != "*" && host != "::*" {
				return err
			}
		}
		s.Bind = words
		return nil
	},
	format: func(s *Settings) string { return strings.Join(s.Bind, " ") },
}

var adminBindValue = scalar(func(s *Settings) *string { return &s.AdminBind }, "address",
	func(host string) (string, error) { return host, checkHost(host) }, verbatim)

var socketPermValue = scalar(func(s *Settings) *fs.FileMode { return &s.UnixSocketPerm }, "octal",
	func(word string) (fs.FileMode, error) {
		n, err := strconv.ParseUint(word, 8, 32)
		switch {
		case err != nil:
			return 0, errors.New("argument couldn't be parsed as an octal number")
		case n > uint64(fs.ModePerm):
			return 0, errors.New("argument must be between 0 and 777 inclusive")
		}
		return fs.FileMode(n), nil
	},
	func(mode fs.FileMode) string { return strconv.FormatUint(uint64(mode), 8) })

var passwordValue = value{
	syntax: "password",
	parse: func(s *Settings, words []string) error {
		s.RequirePass, s.RequirePassFile = words[0], ""
		return nil
	},
	format: func(s *Settings) string { return s.RequirePass },
}

var passwordFileValue = value{
	syntax: "path",
	parse: func(s *Settings, words []string) error {
		lines, err := readLines(words[0])
		if err != nil {
			// Not naming the path: it may be a password given to the wrong setting.
			return fmt.Errorf("cannot read the file: %w", err)
		}
		// An empty file must not turn authentication off.
		if lines[0] == "" || strings.Join(lines[1:], "") != "" {
			return errors.New("the file must hold the password alone, on its first line")
		}
		if !utf8.ValidString(lines[0]) {
			return errors.New("the password is not UTF-8: save the file as UTF-8")
		}
		s.RequirePass, s.RequirePassFile = lines[0], words[0]
		return nil
	},
	format: func(s *Settings) string { return s.RequirePassFile },
}

var saveValue = value{
	syntax: `""|seconds changes ...`,
	list:   true,
	parse: func(s *Settings, words []string) error {
		errSave := errors.New("Invalid save parameters")
		if len(words)%2 != 0 {
			return errSave
		}
		for _, word := range words {
			if _, err := strconv.ParseUint(word, 10, 63); err != nil {
				return errSave
			}
		}
		s.Save = strings.Join(words, " ")
		return nil
	},
	format: func(s *Settings) string { return s.Save },
}

var outputLimitValue = value{
	syntax: "class hard soft seconds",
	list:   true,
	parse:  parseOutputLimits,
	format: func(s *Settings) string {
		l := s.PubSubOutputLimit
		return fmt.Sprintf("normal 0 0 0 slave 0 0 0 pubsub %d %d %d", l.Hard, l.Soft, l.SoftFor/time.Second)
	},
}

func parseOutputLimits(s *Settings, words []string) error {
	if len(words) == 0 || len(words)%4 != 0 {
		return errors.New("Wrong number of arguments in buffer limit configuration.")
	}
	for ; len(words) > 0; words = words[4:] {
		class := strings.ToLower(words[0])
		if class != "pubsub" && class != "normal" && class != "replica" && class != "slave" {
			return errors.New("Invalid client class specified in buffer limit configuration.")
		}
		hard, errHard := parseMemory(words[1])
		soft, errSoft := parseMemory(words[2])
		seconds, errSeconds := parseInteger(words[3])
		if errHard != nil || errSoft != nil || errSeconds != nil || seconds < 0 {
			return errors.New("Error in hard, soft or soft_seconds setting in buffer limit configuration.")
		}
		switch {
		case class == "pubsub":
			s.PubSubOutputLimit = OutputLimit{hard, soft, toDuration(seconds, time.Second)}
		case hard != 0 || soft != 0:
			s.ignore("client-output-buffer-limit " + class)
		}
	}
	return nil
}
