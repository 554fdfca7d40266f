package resp

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"
)

// This file has the commands that clients send by themselves, to set up and to check a connection.

const (
	// redisVersion is the version of Redis whose commands these are. Clients choose what to send by it.
	redisVersion = "7.0.0"
	// maxClientNameBytes bounds the text that a connection keeps about its client.
	maxClientNameBytes = 1024
)

func ping(c *conn, args []string) error {
	switch len(args) {
	case 1:
		c.out.status("PONG")
	case 2:
		c.out.bulk(args[1])
	default:
		return errArity("ping")
	}
	return nil
}

func echo(c *conn, args []string) error {
	c.out.bulk(args[1])
	return nil
}

func quit(c *conn, _ []string) error {
	c.out.status("OK")
	c.closing = true
	return nil
}

func readOnly(c *conn, _ []string) error {
	c.stale = true
	c.out.status("OK")
	return nil
}

func readWrite(c *conn, _ []string) error {
	c.stale = false
	c.out.status("OK")
	return nil
}

func reset(c *conn, _ []string) error {
	c.stale = false
	c.inTransaction = false
	c.name = ""
	c.token = ""
	c.out.resp3 = false
	if c.authenticated {
		c.setAuthenticated(!c.server.config.NeedsToken)
	}
	c.out.status("RESET")
	return nil
}

func selectDatabase(c *conn, args []string) error {
	index, err := parseInteger(args[1])
	if err != nil {
		return err
	}
	if index != 0 {
		return errorf("DB index is out of range: there is only database 0; give your keys a prefix instead")
	}
	c.out.status("OK")
	return nil
}

// auth is AUTH [user] token.
func auth(c *conn, args []string) error {
	if len(args) > 3 {
		return errSyntax
	}
	if len(args) == 2 && !c.server.config.NeedsToken {
		return errorf("AUTH <password> called without any password configured for the default user. " +
			"This server runs without --secrets, and so has no tokens.")
	}
	if err := c.authenticate(args[len(args)-1]); err != nil {
		return err
	}
	c.out.status("OK")
	return nil
}

// authenticate gives the connection a token. The token alone says what it may do, so a user's name is ignored.
func (c *conn) authenticate(token string) error {
	if err := c.server.config.Backend.Authenticate(c.ctx, token); err != nil {
		return errWrongPass
	}
	c.token = strings.Clone(token)
	c.setAuthenticated(true)
	return nil
}

// hello is HELLO [version [AUTH user token] [SETNAME name]].
func hello(c *conn, args []string) error {
	version := c.protocol()
	if len(args) > 1 {
		var err error
		version, err = parseInteger(args[1])
		if err != nil {
			return errorf("Protocol version is not an integer or out of range")
		}
		if version != 2 && version != 3 {
			return replyError("NOPROTO unsupported protocol version")
		}
	}
	name := c.name
	for rest := args[min(2, len(args)):]; len(rest) > 0; {
		var err error
		switch option := strings.ToUpper(rest[0]); {
		case option == "AUTH" && len(rest) > 2:
			err = c.authenticate(rest[2])
			rest = rest[3:]
		case option == "SETNAME" && len(rest) > 1:
			err = setClientText(&name, rest[1])
			rest = rest[2:]
		default:
			// The option is not quoted, since it may be a misplaced token.
			err = errorf("Syntax error in HELLO option; it takes AUTH user token, and SETNAME name")
		}
		if err != nil {
			return err
		}
	}
	if !c.authenticated {
		return errNoAuth
	}
	c.name = name
	c.out.resp3 = version == 3

	w := &c.out
	w.mapOf(7)
	for _, text := range []string{"server", "catchment", "version", redisVersion, "proto"} {
		w.bulk(text)
	}
	w.integer(version)
	w.bulk("id")
	w.integer(c.id)
	for _, text := range []string{"mode", "standalone", "role", "master", "modules"} {
		w.bulk(text)
	}
	w.array(0)
	return nil
}

func (c *conn) protocol() int {
	if c.out.resp3 {
		return 3
	}
	return 2
}

// setClientText stores a name that a client gives itself. CLIENT INFO lists these between spaces.
func setClientText(field *string, text string) error {
	if len(text) > maxClientNameBytes || strings.ContainsFunc(text, func(r rune) bool { return r <= ' ' || r > '~' }) {
		return errorf("Client names cannot contain spaces, newlines or special characters.")
	}
	*field = strings.Clone(text)
	return nil
}

func client(c *conn, args []string) error {
	var field *string
	switch subcommand := strings.ToUpper(args[1]); {
	case subcommand == "ID" && len(args) == 2:
		c.out.integer(c.id)
	case subcommand == "GETNAME" && len(args) == 2 && c.name == "":
		c.out.null('$')
	case subcommand == "GETNAME" && len(args) == 2:
		c.out.bulk(c.name)
	case subcommand == "INFO" && len(args) == 2:
		c.out.bulk(fmt.Sprintf("id=%d addr=%s laddr=%s name=%s db=0 resp=%d lib-name=%s lib-ver=%s\n",
			c.id, c.socket.RemoteAddr(), c.socket.LocalAddr(), c.name, c.protocol(), c.library, c.libraryVersion))
	case subcommand == "SETNAME" && len(args) == 3:
		field = &c.name
	case subcommand == "SETINFO" && len(args) == 4 && strings.EqualFold(args[2], "LIB-NAME"):
		field = &c.library
	case subcommand == "SETINFO" && len(args) == 4 && strings.EqualFold(args[2], "LIB-VER"):
		field = &c.libraryVersion
	default:
		return errSubcommand(args, "ID, INFO, GETNAME, SETNAME and SETINFO")
	}
	if field == nil {
		return nil
	}
	if err := setClientText(field, args[len(args)-1]); err != nil {
		return err
	}
	c.out.status("OK")
	return nil
}

// settings has the settings of Redis that tools ask for, with the values that describe this server.
var settings = map[string]string{
	"appendfsync": "always", "appendonly": "yes", "databases": "1", "maxmemory-policy": "noeviction", "save": "",
}

// config is CONFIG GET pattern...
func config(c *conn, args []string) error {
	if !strings.EqualFold(args[1], "GET") || len(args) < 3 {
		return errSubcommand(args, "GET")
	}
	names := slices.DeleteFunc(slices.Sorted(maps.Keys(settings)), func(name string) bool {
		return !slices.ContainsFunc(args[2:], func(pattern string) bool { return matchGlob(pattern, name) })
	})
	c.out.mapOf(len(names))
	for _, name := range names {
		c.out.bulk(name)
		c.out.bulk(settings[name])
	}
	return nil
}

// info is INFO [section...]. It has what clients check before they use a server. The metrics have the rest.
func info(c *conn, args []string) error {
	uptime := int(time.Since(c.server.started).Seconds())
	sections := [][]string{
		{
			"Server", "server_name:catchment", "redis_version:" + redisVersion, "redis_mode:standalone",
			fmt.Sprint("uptime_in_seconds:", uptime),
		},
		{
			"Clients", fmt.Sprint("connected_clients:", c.server.Connections()),
			fmt.Sprint("maxclients:", c.server.config.MaxConnections),
		},
		{"Persistence", "loading:0"},
		{"Replication", "role:master"},
		{"Cluster", "cluster_enabled:0"},
	}
	asked := func(name string) bool {
		return slices.ContainsFunc(args[1:], func(arg string) bool { return strings.EqualFold(arg, name) })
	}
	all := len(args) == 1 || asked("all") || asked("default") || asked("everything")
	var parts []string
	for _, section := range sections {
		if all || asked(section[0]) {
			parts = append(parts, "# "+strings.Join(section, crlf)+crlf)
		}
	}
	c.out.bulk(strings.Join(parts, crlf))
	return nil
}
