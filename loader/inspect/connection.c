// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "inspect/connection.h"

#include "inspect/shares.h"

static void copy_contact(const struct datapath *live, const struct datapath *dry,
			 const struct fg_contact_key *key)
{
	struct fg_contact contact;

	if (!bpf_map_lookup_elem(datapath_fd(live, FG_MAP_CONTACTS), key, &contact))
		bpf_map_update_elem(datapath_fd(dry, FG_MAP_CONTACTS), key, &contact, BPF_ANY);
}

static bool is_attached(const struct dry_run *dry_run)
{
	return dry_run->instance->datapath.maps.count;
}

void connection_prepare(struct connection *connection, const struct dry_run *dry_run,
			struct frame *frame)
{
	const struct datapath *live = &dry_run->instance->datapath, *dry = &dry_run->datapath;
	const struct datagram *ends = &connection->ends;
	AUTO_FREE struct open_filter *filter = allocate(sizeof(*filter));

	if (!is_attached(dry_run))
		return;
	device_table_read(&connection->table);
	openings_read(live, &connection->openings);
	openings_each(opening, &connection->openings, &ends->dest) {
		opening_put(dry, opening);
		open_filter_add(filter, &ends->dest);
	}
	openings_each(opening, &connection->openings, &ends->source) {
		if (opening->key.device_link != connection->ingress->ifindex)
			continue;
		opening_put(dry, opening);
		open_filter_add(filter, &ends->source);
		memcpy(frame->bytes + ETH_ALEN, &opening->key.mac, ETH_ALEN);
		copy_contact(
			live, dry,
			&(struct fg_contact_key){ ends->source, ends->dest, opening->key.mac, 0 });
	}
	openings_commit(dry, NULL, filter);
}

/* Of several that claim the address, one that is shared with the link comes first. */
static const struct known_device *device_at(const struct connection *connection,
					    const struct fg_addr *addr)
{
	const struct known_device *found = NULL;

	vec_each(device, &connection->table.devices)
		vec_each(own, &device->addresses)
			if (fg_addr_equal(own, addr) &&
			    (!found || device_is_shared_with(&connection->table, device,
							     connection->ingress->ifindex)))
				found = device;
	return found;
}

static char *name_at(const struct connection *connection, const struct fg_addr *addr)
{
	const struct known_device *device = device_at(connection, addr);

	return device ? text_format("\"%s\"", device->name)
		      : text_format("the device at %s", addr_text(addr).s);
}

static char *ports_at(const struct connection *connection, bool of_asker)
{
	CLEANUP(open_ports_free) struct open_ports ports = {};

	openings_each(opening, &connection->openings,
		      of_asker ? &connection->ends.source : &connection->ends.dest)
		if (of_asker || opening->key.asker_link == connection->ingress->ifindex)
			open_ports_add(&ports, &opening->value);
	return port_ranges_text(ports.ranges.at, ports.ranges.count, of_asker);
}

static const struct opening *opening_for_ingress(const struct connection *connection)
{
	openings_each(opening, &connection->openings, &connection->ends.dest)
		if (opening->key.asker_link == connection->ingress->ifindex)
			return opening;
	return NULL;
}

static char *why_no_opening(const struct connection *connection, const char *name)
{
	const struct known_device *device = device_at(connection, &connection->ends.dest);
	const struct opening *opening = opening_for_ingress(connection);
	const struct short_text dest = addr_text(&connection->ends.dest);
	const char *ingress = connection->ingress->name;

	if (opening)
		return text_format(
			"%s says that it has %s, but the router's route and neighbour for that address do not lead to its MAC address, %s",
			name, dest.s, mac_text(&opening->key.mac).s);
	if (!connection->table.is_known)
		return text_copy("no daemon is running, so no further device is known");
	if (!device)
		return text_format("no known device has the address %s; see 'floodgate devices'",
				   dest.s);
	if (!device_is_shared_with(&connection->table, device, connection->ingress->ifindex))
		return text_format("%s is not shared with %s", name, ingress);
	return text_format(
		"%s is shared with %s, but no shared service of its own has a port at that address",
		name, ingress);
}

static char *why_to_device(const struct connection *connection, enum fg_marking marking)
{
	AUTO_FREE char *name = name_at(connection, &connection->ends.dest);
	AUTO_FREE char *ports = ports_at(connection, false);
	const char *ingress = connection->ingress->name;

	if (!opening_for_ingress(connection))
		return why_no_opening(connection, name);
	switch (marking) {
	case FG_TO_DEVICE:
		return text_format(
			"%s is shared with %s, and announces this port or is of a kind that needs it",
			name, ingress);
	case FG_CLOSED_PORT:
		return text_format("%s is open to %s only on %s", name, ingress, ports);
	case FG_NO_NEIGHBOUR:
		return text_format(
			"the router has no neighbour entry that leads to %s; a real packet makes it look for one, and the next is marked if the device has answered",
			name);
	case FG_NO_WAY_BACK:
		return text_format("the route back to %s does not leave by %s",
				   addr_text(&connection->ends.source).s, ingress);
	case FG_NO_WAY_THERE:
		return text_format(
			"the router would not forward it from %s: IP forwarding is off, there is no route, or the address is the router's own",
			ingress);
	default:
		return why_no_opening(connection, name);
	}
}

static char *why_from_device(const struct connection *connection, enum fg_marking marking)
{
	AUTO_FREE char *name = name_at(connection, &connection->ends.source);
	AUTO_FREE char *ports = ports_at(connection, true);
	const struct short_text asker = addr_text(&connection->ends.dest);

	if (marking >= FG_TO_DEVICE)
		return text_format("%s has connected to %s, whose kind calls back on this port",
				   asker.s, name);
	if (!*ports)
		return text_format(
			"%s is of a kind that never calls back, so only its replies are marked",
			name);
	if (marking == FG_CLOSED_CALLBACK)
		return text_format("%s may call back only on %s", name, ports);
	return text_format(
		"%s may call back only to an asker that has connected to it, and %s has not", name,
		asker.s);
}

static bool is_from_unshared_device(const struct connection *connection)
{
	const struct known_device *sender = device_at(connection, &connection->ends.source);
	const struct known_device *receiver = device_at(connection, &connection->ends.dest);

	return sender && sender->kinds.count && sender->ifindex == connection->ingress->ifindex &&
	       !(receiver && receiver->kinds.count) && !opening_for_ingress(connection);
}

static char *reason_for(const struct connection *connection, const struct dry_run *dry_run,
			enum fg_marking marking)
{
	const struct instance *instance = dry_run->instance;
	const bool is_from_device =
		marking == FG_CALLBACK || marking == FG_CLOSED_CALLBACK ||
		(!opening_for_ingress(connection) &&
		 openings_at(&connection->openings, &connection->ends.source, NULL));

	if (!instance->plan.shares.count)
		return text_copy(
			"only the connections of 'share' rules are marked, and there is no such rule");
	if (!instance->config.settings.firewall_mark)
		return text_copy(
			"there is no 'set firewall-mark', so your own firewall rules decide");
	if (!is_attached(dry_run))
		return text_copy("only the running daemon knows the devices; leave out -c and -e");
	if (!is_from_device && is_from_unshared_device(connection))
		return text_format("\"%s\" is not shared, and no shared device has the address %s",
				   device_at(connection, &connection->ends.source)->name,
				   addr_text(&connection->ends.dest).s);
	return (is_from_device ? why_from_device : why_to_device)(connection, marking);
}

void connection_judge(struct connection *connection, const struct dry_run *dry_run)
{
	const enum fg_marking marking = datapath_knob(&dry_run->datapath, FG_KNOB_DRY_MARKING);

	connection->is_marked = marking >= FG_TO_DEVICE;
	connection->is_about_device =
		connection->is_tcp || device_at(connection, &connection->ends.dest) ||
		openings_at(&connection->openings, &connection->ends.source, NULL) ||
		connection->is_marked;
	connection->reason = reason_for(connection, dry_run, marking);
}

char *connection_text(const struct connection *connection)
{
	return text_format("%s > %s tcp %u ttl %u", addr_text(&connection->ends.source).s,
			   addr_text(&connection->ends.dest).s, connection->ends.dest_port,
			   connection->ends.ttl);
}

void connection_free(struct connection *connection)
{
	vec_free(&connection->openings);
	device_table_free(&connection->table);
	free(connection->reason);
}
