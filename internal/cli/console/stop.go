package console

import (
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"example.com/ems/internal/operator"
)

// StopReach warns of what limits a "stop all" that is in force. Its error names
// the inverters that the stop has not reached.
func StopReach(warnings io.Writer, status operator.Status) error {
	if !status.Stores {
		fmt.Fprintln(warnings, "warning: the site has no data_dir, so a restart of the daemon ends the stop")
	}
	if len(status.Storages) == 0 {
		fmt.Fprintln(warnings, "warning: the site has no storage, so there is nothing to stop")
	}
	why := status.Unstopped()
	unreached := slices.Sorted(maps.Keys(why))
	for _, inverter := range unreached {
		for _, cause := range why[inverter] {
			fmt.Fprintf(warnings, "warning: %s: %s\n", inverter, Plain(cause))
		}
	}
	if len(unreached) == 0 {
		return nil
	}
	return fmt.Errorf("the stop is in force, but has not reached %s; use the emergency stop if necessary", strings.Join(unreached, ", "))
}
