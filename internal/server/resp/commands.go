package resp

import (
	"fmt"
	"maps"
	"slices"
	"strings"
)

// access is what a command does to the data. Its value is the flag by which COMMAND reports that.
type access string

const (
	reading access = "readonly"
	writing access = "write"
	neither access = "fast"
	// open is for the commands that need no token.
	open access = "no_auth"
)

// keyLayout says which of a command's arguments are keys.
type keyLayout uint8

const (
	noKeys keyLayout = iota
	oneKey
	allKeys
)

// command is a row of the table of commands.
type command struct {
	// arity counts the arguments, with the name. A negative one is a minimum.
	arity  int
	access access
	keys   keyLayout
	// run appends the reply, or returns an error. It is called once the replies to all earlier commands are appended.
	run func(c *conn, args []string) error
	// queue, in place of run, adds a read or a write to the connection's run, or returns an error.
	queue func(c *conn, args []string) error
}

// commands has every command, by its name in lower case. It is filled in init, because COMMAND refers to it.
var commands map[string]command

func init() {
	commands = map[string]command{
		"geoadd":               {arity: -5, access: writing, keys: oneKey, queue: geoadd},
		"geodist":              {arity: -4, access: reading, keys: oneKey, queue: geodist},
		"geohash":              {arity: -2, access: reading, keys: oneKey, queue: geohashes},
		"geopos":               {arity: -2, access: reading, keys: oneKey, queue: geopos},
		"georadius":            {arity: -6, access: reading, keys: oneKey, queue: georadius},
		"georadius_ro":         {arity: -6, access: reading, keys: oneKey, queue: georadius},
		"georadiusbymember":    {arity: -5, access: reading, keys: oneKey, queue: georadiusByMember},
		"georadiusbymember_ro": {arity: -5, access: reading, keys: oneKey, queue: georadiusByMember},
		"geosearch":            {arity: -7, access: reading, keys: oneKey, queue: geosearch},

		"zcard":   {arity: 2, access: reading, keys: oneKey, queue: zcard},
		"zmscore": {arity: -3, access: reading, keys: oneKey, queue: zmscore},
		"zrange":  {arity: -4, access: reading, keys: oneKey, queue: zrange},
		"zrem":    {arity: -3, access: writing, keys: oneKey, queue: zrem},
		"zscan":   {arity: -3, access: reading, keys: oneKey, queue: zscan},
		"zscore":  {arity: 3, access: reading, keys: oneKey, queue: zscore},

		"dbsize": {arity: 1, access: reading, run: dbsize},
		"del":    {arity: -2, access: writing, keys: allKeys, run: del},
		"exists": {arity: -2, access: reading, keys: allKeys, queue: exists},
		"keys":   {arity: 2, access: reading, run: keys},
		"scan":   {arity: -2, access: reading, run: scanKeys},
		"type":   {arity: 2, access: reading, keys: oneKey, queue: keyType},
		"unlink": {arity: -2, access: writing, keys: allKeys, run: del},

		"auth":      {arity: -2, access: open, run: auth},
		"client":    {arity: -2, access: neither, run: client},
		"command":   {arity: -1, access: neither, run: describeCommands},
		"config":    {arity: -2, access: neither, run: config},
		"echo":      {arity: 2, access: neither, run: echo},
		"hello":     {arity: -1, access: open, run: hello},
		"info":      {arity: -1, access: neither, run: info},
		"ping":      {arity: -1, access: neither, run: ping},
		"quit":      {arity: -1, access: open, run: quit},
		"readonly":  {arity: 1, access: neither, run: readOnly},
		"readwrite": {arity: 1, access: neither, run: readWrite},
		"reset":     {arity: 1, access: open, run: reset},
		"select":    {arity: 2, access: neither, run: selectDatabase},

		// Redis has none of these.
		"geocollection": {arity: 2, access: neither, keys: oneKey, run: geocollection},
		"geoexpire":     {arity: 4, access: writing, keys: oneKey, queue: geoexpire},
		"geofields":     {arity: -2, access: reading, keys: oneKey, queue: geofields},
		"geonearest":    {arity: -4, access: reading, keys: oneKey, queue: geonearest},
		"georem":        {arity: 5, access: writing, keys: oneKey, queue: georem},
		"georeverse":    {arity: -4, access: reading, keys: oneKey, queue: georeverse},
		"geoset":        {arity: -4, access: writing, keys: oneKey, queue: geoset},
		"geottl":        {arity: 3, access: reading, keys: oneKey, queue: geottl},
	}
}

// dispatch runs or queues a command. If it returns an error, it has done neither.
func (c *conn) dispatch(args []string) error {
	name := strings.ToLower(args[0])
	cmd, known := commands[name]
	switch {
	case !c.authenticated && cmd.access != open:
		return errNoAuth
	case c.inTransaction && name != "quit" && name != "reset":
		return c.refuseInTransaction(name)
	case !known:
		return c.refuse(name, args[0])
	case len(args) != cmd.arity && (cmd.arity > 0 || len(args) < -cmd.arity):
		return errArity(name)
	case cmd.queue != nil:
		return cmd.queue(c, args)
	}
	c.finishRun()
	return cmd.run(c, args)
}

// describeCommands is COMMAND, from which clients learn which commands write and where their keys are.
func describeCommands(c *conn, args []string) error {
	names := slices.Sorted(maps.Keys(commands))
	subcommand := "INFO"
	if len(args) > 1 {
		subcommand = strings.ToUpper(args[1])
	}
	switch subcommand {
	case "COUNT":
		c.out.integer(len(names))
	case "LIST":
		if len(args) > 2 {
			return errorf("COMMAND LIST takes no filter here")
		}
		c.out.bulks(names)
	case "INFO":
		if len(args) > 2 {
			names = args[2:]
		}
		c.out.array(len(names))
		for _, name := range names {
			describeCommand(&c.out, strings.ToLower(name))
			c.flushIfFull()
		}
	default:
		// That includes DOCS. redis-cli then uses its own help, where an empty reply would leave it with none.
		return errSubcommand(args, "COUNT, INFO and LIST")
	}
	return nil
}

func errSubcommand(args []string, supported string) error {
	return errorf("unknown subcommand '%.80s'. %s has only %s here.", args[1], strings.ToUpper(args[0]), supported)
}

func describeCommand(w *writer, name string) {
	cmd, known := commands[name]
	if !known {
		w.null('$')
		return
	}
	w.array(10)
	w.bulk(name)
	w.integer(cmd.arity)
	w.set(1)
	w.status(string(cmd.access))
	// The positions of the first and the last key, and the step between keys.
	positions := [...][3]int{noKeys: {0, 0, 0}, oneKey: {1, 1, 1}, allKeys: {1, -1, 1}}
	for _, position := range positions[cmd.keys] {
		w.integer(position)
	}
	// There are no ACL categories, tips, key specifications or subcommands.
	for range 4 {
		w.set(0)
	}
}

const (
	adviceTransaction = "there are no transactions; use a pipeline without one, or GEOSET with a condition in IF"
	adviceStore       = "read the members, and write them with GEOADD"
	adviceSortedSet   = "a key holds places and not scores; use GEOADD, GEOSEARCH, ZSCAN or ZRANGE by rank"
)

// advice says what to do in place of some of Redis's commands.
var advice = func() map[string]string {
	byName := map[string]string{}
	for names, text := range map[string]string{
		"multi exec discard watch unwatch": adviceTransaction,
		"geosearchstore":                   adviceStore,
		"zadd zincrby zcount zrank zrevrank zrevrange zrangebyscore zrevrangebyscore zrangebylex zremrangebyscore " +
			"zremrangebyrank zunionstore zinterstore zpopmin zpopmax zrandmember": adviceSortedSet,
		"eval evalsha eval_ro evalsha_ro script fcall function": "there are no scripts; use FILTER, or GEOSET with IF",
		"expire pexpire expireat pexpireat ttl pttl persist":    "only members expire; use GEOEXPIRE and GEOTTL",
		"subscribe psubscribe ssubscribe publish monitor":       "to follow changes, use a watch over gRPC or HTTP",
		"flushall flushdb":          "remove keys by name, with DEL",
		"rename renamenx copy move": adviceStore,
		"cluster sentinel asking":   "connect as to a single server; any address serves every key",
		"wait waitaof":              "a write is on the disks of a majority before its reply",
		"save bgsave dump restore migrate sync psync replicaof": "use `catchment backup` and `catchment restore`",
		"hset hget hmset hmget hgetall hdel":                    "keep a member's fields with GEOSET and GEOFIELDS",
	} {
		for name := range strings.FieldsSeq(names) {
			byName[name] = text
		}
	}
	return byName
}()

// refuse returns the error for a command that is not in the table.
func (c *conn) refuse(name, asTyped string) error {
	// A client that sends more behind MULTI has not seen this refusal, and expects all of its commands to be
	// applied or none. A client that waits for the reply knows that no transaction has begun.
	if name == "multi" && c.in.buffered() {
		c.inTransaction = true
	}
	if text, ok := advice[name]; ok {
		return errorf("%s is not supported: %s", strings.ToUpper(name), text)
	}
	return replyError(fmt.Sprintf("ERR unknown command '%.80s': "+
		"Catchment has Redis's GEO commands and a few others, which COMMAND LIST names", asTyped))
}

// refuseInTransaction returns the error for a command that was sent behind a MULTI.
func (c *conn) refuseInTransaction(name string) error {
	if name == "exec" || name == "discard" {
		c.inTransaction = false
		return replyError("EXECABORT nothing since MULTI was run: " + adviceTransaction)
	}
	return errorf("not run, because it follows MULTI, which is not supported; send DISCARD to go on")
}
