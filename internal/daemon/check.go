package daemon

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"

	"example.com/ems/engine/site"
	"example.com/ems/internal/config"
	"example.com/ems/internal/daemon/home"
	"example.com/ems/internal/mqtt/broker"
	"example.com/ems/internal/notify"
	"example.com/ems/internal/plugindev/inventory"
	"example.com/ems/internal/sitefile"
)

// Check looks for what would raise an alarm around the engine if the site ran
// here and now. Most of it gives warnings, since the daemon may be another user's,
// or run on another machine. The error is a certificate that could work nowhere.
func Check(s *site.Site) (warnings []string, err error) {
	warn := func(err error) {
		if err != nil {
			warnings = append(warnings, strings.Split(err.Error(), "\n")...)
		}
	}
	warnings = inventory.Warnings(s)
	for _, receiver := range config.Of(s).Notify {
		if err := notify.Check(receiver); err != nil {
			warn(fmt.Errorf("notify: %s: %w", notify.Describe(receiver), err))
		}
	}
	if err := broker.Check(s.MQTT.Broker); err != nil {
		warn(fmt.Errorf("mqtt: %w", err))
	}
	for _, source := range sitefile.Sources(s) {
		if err := checkSource(source.Source); err != nil {
			warn(fmt.Errorf("%s: %w", source.Key, err))
		}
	}
	h, err := home.Of(s.Path, s.DataDir)
	if err != nil {
		return warnings, err
	}
	running, _ := h.Taken()
	if !running {
		warn(checkWritable(s.DataDir))
		if address := config.Of(s).ModbusServer.Listen; address.IsValid() {
			warn(checkListen("modbus_server.listen", address.String()))
		}
	}
	if s.HTTP.Listen == "" {
		return warnings, nil
	}
	if !running {
		warn(checkListen("http.listen", s.HTTP.Listen))
	}
	_, err = h.Tokens(s, false)
	warn(err)
	certificate, err := loadCertificate(s.HTTP)
	if _, unreadable := errors.AsType[*fs.PathError](err); certificate == nil && !unreadable {
		return warnings, err
	}
	warn(err)
	return warnings, nil
}

func checkListen(key, address string) error {
	listener, err := listenTCP(key, address)
	if err != nil {
		return err
	}
	return listener.Close()
}

// checkSource looks for a source's file and its secrets. It asks no server.
func checkSource(s site.Source) error {
	_, err := config.SourceOf(&s).Token.Read()
	for _, header := range s.Headers {
		_, unread := header.Secret.Read()
		err = errors.Join(err, unread)
	}
	if s.URL == "" {
		_, err = os.Stat(s.File)
	}
	return err
}

// checkWritable passes over a folder that is yet to be made, as the package's installation does.
func checkWritable(dir string) error {
	const writable = 2
	info, err := os.Stat(dir)
	switch {
	case dir == "" || errors.Is(err, fs.ErrNotExist):
		return nil
	case err == nil && !info.IsDir():
		err = errors.New("it is not a folder")
	case err == nil:
		err = syscall.Access(dir, writable)
	}
	if err != nil {
		return fmt.Errorf("data_dir: this user cannot write to %s: %w", filepath.Clean(dir), err)
	}
	return nil
}
