package notify

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"example.com/ems/engine"
	"example.com/ems/internal/config"
)

// Try sends each receiver a test message, or a heartbeat, and says which took it.
func Try(ctx context.Context, out io.Writer, site string, zone *time.Location, receivers []config.Receiver) error {
	if len(receivers) == 0 {
		return errors.New("the site file has nothing under `notify`, so nobody is told of alarms")
	}
	m := newMessage(site, []Event{{
		Source: "site", Name: "test", Severity: engine.Info, Active: true, Since: time.Now().In(zone).Truncate(time.Second),
		Message: "This is a test from `ems notify`. Nothing is wrong.",
	}})
	var failures []error
	for _, r := range receivers {
		limited, cancel := context.WithTimeout(ctx, sendTime)
		if err := Send(limited, r, m); err != nil {
			failures = append(failures, fmt.Errorf("%s: %w", Describe(r), err))
		} else {
			fmt.Fprintln(out, Describe(r), "has accepted the message")
		}
		cancel()
	}
	return errors.Join(failures...)
}
