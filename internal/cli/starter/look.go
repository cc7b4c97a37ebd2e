package starter

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"

	"example.com/ems/plugins/sunspec"
	"example.com/ems/sdk"
)

// sunSpecNames gives the first device of each family its name.
var sunSpecNames = map[string]string{"meter": "meter", "pv": "roof", "storage": "store", "hybrid": "hybrid"}

// Look reads each SunSpec link that the user has given, and tells out what is there.
// A unit of 0 tries the usual ones. A link that does not answer gets an entry to be completed.
func (s *Site) Look(ctx context.Context, unit uint8, out io.Writer) error {
	if _, err := s.File(); err != nil {
		return err
	}
	s.found = map[string][]sunspec.Finding{}
	for _, choice := range s.Devices {
		link, _ := strings.CutPrefix(choice, "sunspec=")
		if link == choice || link == "" {
			continue
		}
		if _, again := s.found[link]; again {
			return fmt.Errorf("%s is given twice; give it once, and all devices on it are found", link)
		}
		found, err := sunspec.Scan(ctx, sdk.Config{Link: link, Unit: int(unit)})
		if _, mistake := errors.AsType[*sdk.ConfigError](err); mistake || ctx.Err() != nil {
			return err
		} else if err != nil {
			fmt.Fprintf(out, "%s: nothing found, so set its family in the site file yourself: %v\n", link, err)
		}
		for _, f := range found {
			fmt.Fprintf(out, "%s, unit %d, family %s: %s\n", link, f.Unit, f.Family, f.Identity)
		}
		s.found[link] = found
	}
	return nil
}
