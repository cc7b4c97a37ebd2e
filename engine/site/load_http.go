package site

import (
	"net"
	"strconv"

	"example.com/ems/internal/yamlfile"
)

// HTTP is where the daemon serves its API and dashboard.
type HTTP struct {
	Listen string // "" if nothing listens
}

func (l *loader) readHTTP(n *yamlfile.Node) {
	listen := n.Keys("listen").Need("listen")
	address, ok := listen.Scalar()
	if !ok {
		return
	}
	_, port, _ := net.SplitHostPort(address)
	if _, err := strconv.ParseUint(port, 10, 16); err != nil {
		listen.Fail(`%q is not an address and a port, such as "127.0.0.1:8080"`, address)
		return
	}
	l.site.HTTP.Listen = address
}
