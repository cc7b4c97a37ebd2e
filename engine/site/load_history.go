package site

import (
	"fmt"
	"strconv"
	"strings"
	"time"

	"example.com/ems/internal/lazy"
	"example.com/ems/internal/yamlfile"
	"example.com/ems/sdk"
)

// History says what is recorded under the data_dir, and for how long.
type History struct {
	Keep    time.Duration
	MaxSize int64 // in bytes
	Points  []Ref // beside the standard ones
}

func (l *loader) readHistory(n *yamlfile.Node) {
	const day = 24 * time.Hour
	s := l.site
	n.Keys("keep", "max_size", "points")
	s.History.Keep = n.Get("keep").Duration(1095*day, day, 36500*day)
	s.History.MaxSize = yamlfile.Value(n.Get("max_size"), 1e9, parseSize)
	if n != nil && s.DataDir == "" {
		n.Fail("nothing is stored without a data_dir; add `data_dir: data`")
	}
	if s.History.Keep < s.Forecast.History {
		l.warn(n.Get("keep"), "history is kept for less than forecast.history, so forecasts have less data after a restart")
	}
}

var sizePattern = lazy.Regexp(`^(\d{1,6}(?:\.\d+)?) ?([MG])B$`)

func parseSize(s string) (int64, error) {
	m := sizePattern().FindStringSubmatch(s)
	if m == nil {
		return 0, fmt.Errorf("%q is not a size, such as 500MB or 2GB", s)
	}
	size, _ := strconv.ParseFloat(m[1], 64)
	if size *= map[string]float64{"M": 1e6, "G": 1e9}[m[2]]; size < 10e6 {
		return 0, fmt.Errorf("%q is too small; the minimum is 10MB", s)
	}
	return int64(size), nil
}

func (l *loader) readRecorded(n *yamlfile.Node) {
	for _, item := range n.OneOrMore() {
		name, ok := item.Scalar()
		owner, _, _ := strings.Cut(name, ".")
		if d := l.site.Device(owner); !ok || d != nil && !d.Described() || d == nil && l.site.Partial {
			continue
		}
		switch ref, point, err := l.site.Resolve(name); {
		case err != nil:
			item.Fail("%v", err)
		case point.Poll == sdk.Never:
			item.Fail("%s can only be written, so there is nothing to record", name)
		case ref.Device != nil:
			l.site.History.Points = append(l.site.History.Points, ref)
		}
	}
}
