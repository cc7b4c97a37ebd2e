package uzenergy

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"slices"
	"strings"
)

// misfit says why the frames would read wrongly in the configured dialect, or
// returns "". The dialects differ in scale, so a wrong one gives plausible values.
func (b *broadcast) misfit() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	if !slices.ContainsFunc([]message{frameLimits, frameCharge, frameAnalog}, b.everHeard) {
		return foreignProtocol
	}
	maker, isUZ := b.maker()
	soc := b.frames[frameCharge].data
	above100 := len(soc) >= 2 && binary.LittleEndian.Uint16(soc) > 100 && binary.LittleEndian.Uint16(soc) <= 1000
	// Revision 1.10 brought both 0x373 and the SOC in 0.1 %.
	b.tenths = b.tenths || above100 || b.everHeard(frameCells)

	switch {
	case b.dialect == dialectPylontech && isUZ:
		return fmt.Sprintf("the battery identifies itself as %q, which does not fit dialect pylontech; set `dialect: uz`", maker)
	case b.dialect == dialectPylontech:
		return ""
	case maker != "" && !isUZ:
		return fmt.Sprintf("the battery identifies itself as %q, which does not fit dialect %s; set `dialect: pylontech`, "+
			"or `brand` if it is a UZ battery under another name", maker, b.dialect)
	case maker == "" && b.everHeard(frameOtherAlarms):
		return fmt.Sprintf("the battery sends 0x35A, which does not fit dialect %s; set `dialect: pylontech`", b.dialect)
	case b.dialect == dialectUZOld && (above100 || b.everHeard(frameCells)):
		return "the battery sends 0x373 or a SOC above 100, as protocol 1.10 and later do; set `dialect: uz`"
	case b.dialect == dialectUZ && !b.tenths && b.everHeard(frameCharge):
		return "the battery sends no 0x373, so its SOC is probably in whole percent; set `dialect: uz-old`"
	}
	return ""
}

const foreignProtocol = "none of 0x351, 0x355 and 0x356 arrives, so no `dialect` fits; " +
	"set the battery to its UZ or Pylontech low-voltage protocol"

func (b *broadcast) everHeard(id message) bool { return b.frames[id].everHeard() }

// maker returns the brand (3.1.6), or failing that the two letters in 0x359 (3.1.4).
func (b *broadcast) maker() (name string, isUZ bool) {
	if brand := bytes.TrimRight(b.frames[frameBrand].data, " \x00"); len(brand) > 0 {
		return string(brand), strings.EqualFold(string(brand), uzBrand) ||
			b.dialect != dialectPylontech && strings.EqualFold(string(brand), b.brand)
	}
	if data := b.frames[frameAlarms].data; len(data) >= 7 && printable(data[5:7]) {
		return string(data[5:7]), string(data[5:7]) == "UZ"
	}
	return "", false
}

// lacking returns the frames that the guard needs and that do not arrive.
func (b *broadcast) lacking() []message {
	b.mu.Lock()
	defer b.mu.Unlock()
	needed := []message{frameLimits, frameCharge, frameAnalog}
	for _, id := range []message{frameAlarms, frameOtherAlarms, frameRequests} {
		if b.needs(id) {
			needed = append(needed, id)
		}
	}
	return b.missing(needed)
}

func listIDs(ids []message) string {
	names := make([]string, len(ids))
	for i, id := range ids {
		names[i] = fmt.Sprintf("0x%X", uint32(id))
	}
	return strings.Join(names, " ")
}
