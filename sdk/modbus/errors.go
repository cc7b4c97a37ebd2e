package modbus

import (
	"errors"
	"fmt"
)

var (
	// ErrNoReply is wrapped when a unit did not answer in time.
	ErrNoReply = errors.New("no reply")

	errClosed = errors.New("the link is closed")
)

// An Exception is a device's refusal of a request. Code 0 is a refusal too.
type Exception uint8

// The exceptions of the Modbus Application Protocol, section 7.
const (
	IllegalFunction Exception = 0x01
	IllegalAddress  Exception = 0x02
	IllegalValue    Exception = 0x03
	DeviceFailure   Exception = 0x04
	Acknowledge     Exception = 0x05
	Busy            Exception = 0x06
	GatewayNoPath   Exception = 0x0A
	GatewayNoReply  Exception = 0x0B
)

var exceptionMeanings = map[Exception]string{
	IllegalFunction: "the device does not offer this function",
	IllegalAddress:  "the device has no such address",
	IllegalValue:    "the device does not accept this value or length",
	DeviceFailure:   "the device failed to carry it out",
	Acknowledge:     "the device is still working on it",
	Busy:            "the device is busy",
	GatewayNoPath:   "the gateway has no path to this unit; check the unit id",
	GatewayNoReply:  "the unit behind the gateway did not answer; check the unit id, the gateway's baud rate and the A/B wiring",
}

func (e Exception) Error() string {
	meaning, ok := exceptionMeanings[e]
	if !ok {
		meaning = "the device gave no standard reason"
	}
	return fmt.Sprintf("exception %d: %s", uint8(e), meaning)
}

// noReply explains a timeout, after heard bytes that were no reply.
func noReply(l Link, heard int) error {
	hint := "check the unit id and the A/B wiring"
	switch {
	case l.Scheme == "tcp":
		hint = "check the unit id, and that the gateway does not need rtutcp://"
	case heard > 0:
		hint = fmt.Sprintf("%d other bytes came, so check the baud rate, the framing, the termination and that no other master is on the line", heard)
	case l.Scheme == "rtutcp":
		hint = "check the unit id, the gateway's baud rate, and that it does not need tcp://"
	}
	return fmt.Errorf("%w from %s in %s; %s", ErrNoReply, l, l.Timeout, hint)
}
