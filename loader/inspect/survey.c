// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "inspect/survey.h"

#include <netinet/in.h>
#include <sys/param.h>

#include "config/services.h"
#include "util/columns.h"
#include "util/text.h"

static bool is_of_interest(const struct summary *packet)
{
	const bool all_ones = packet->type == ETH_P_IP && packet->dest.word[3] == FG_ALL_ONES;

	if ((packet->type != ETH_P_IP && packet->type != ETH_P_IPV6) || packet->later_fragment ||
	    packet->protocol == IPPROTO_IGMP || packet->protocol == IPPROTO_ICMPV6)
		return false;
	return fg_addr_is_multicast(&packet->dest) || all_ones ||
	       (packet->link_broadcast && packet->type == ETH_P_IP);
}

struct flow *survey_add(struct survey *survey, uint32_t ifindex, const struct frame *frame)
{
	const struct summary packet = frame_summary(frame);
	const struct {
		struct fg_addr source, dest;
		uint32_t ifindex, vlan, protocol, port;
	} key = { packet.source, packet.dest,	  ifindex,
		  packet.vlan,	 packet.protocol, packet.dest_port };

	survey->first_ns =
		survey->first_ns ? MIN(survey->first_ns, frame->time_ns) : frame->time_ns;
	survey->last_ns = MAX(survey->last_ns, frame->time_ns);
	if (packet.protocol == IPPROTO_IGMP || packet.protocol == IPPROTO_ICMPV6)
		survey_add_igmp(survey, ifindex, frame, &packet);
	if (!is_of_interest(&packet))
		return NULL;
	survey->packets++;

	const uint32_t index = intern_find(&survey->keys, &key, sizeof(key));

	if (index < survey->flows.count) {
		survey->flows.at[index].packets++;
		return NULL;
	}
	if (survey->flows.count == SURVEY_MAX_FLOWS) {
		survey->left_out++;
		return NULL;
	}
	intern_add(&survey->keys, &key, sizeof(key), NULL);
	vec_push(&survey->flows, (struct flow){ packet, ifindex, 1, .carried = "no" });
	return vec_last(&survey->flows);
}

const struct service *flow_service(const struct flow *flow)
{
	const struct fg_addr broadcast = fg_addr_v4(FG_ALL_ONES);

	return service_for(fg_addr_is_multicast(&flow->packet.dest) ? &flow->packet.dest
								    : &broadcast,
			   flow->packet.dest_port);
}

static int flow_compare(const void *a, const void *b)
{
	const struct flow *x = a, *y = b;

	return COMPARE(x->ifindex, y->ifindex) ?: COMPARE(x->packet.dest_port, y->packet.dest_port) ?:
	       memcmp(&x->packet.dest, &y->packet.dest, sizeof(x->packet.dest)) ?: memcmp(&x->packet.source, &y->packet.source, sizeof(x->packet.source));
}

static void add_flow(struct columns *columns, const struct flow *flow,
		     const struct snapshot *snapshot, double seconds)
{
	const struct service *service = flow_service(flow);
	const struct summary *packet = &flow->packet;
	const double rate = (double)flow->packets / seconds;

	if (packet->vlan)
		columns_add(columns, PLAIN, "(vlan %u)", packet->vlan);
	else
		columns_add(columns, PLAIN, "%s",
			    flow->ifindex ? snapshot_link_name(snapshot, flow->ifindex).s : "-");
	columns_add(columns, PLAIN, "%s", addr_text(&packet->source).s);
	if (service && (service->endpoints[0].ports[1] || service->endpoints[1].ports[0]))
		columns_add(columns, PLAIN, "%s %u", service->name, packet->dest_port);
	else if (service)
		columns_add(columns, PLAIN, "%s", service->name);
	else
		columns_add(columns, PLAIN, "%s %u", packet->has_ports ? "udp" : "protocol",
			    packet->has_ports ? packet->dest_port : packet->protocol);
	columns_add(columns, PLAIN, "%s", addr_text(&packet->dest).s);
	columns_add(columns, PLAIN, "%s", count_text((double)flow->packets).s);
	if (rate * 60 < 0.1)
		columns_add(columns, PLAIN, "<0.1/min");
	else
		columns_add(columns, PLAIN, "%s/%s", count_text(rate < 1 ? rate * 60 : rate).s,
			    rate < 1 ? "min" : "s");
	columns_add(columns, strcmp(flow->carried, "yes") ? PLAIN : GOOD, "%s", flow->carried);
}

void survey_print(struct survey *survey, const struct snapshot *snapshot)
{
	const double seconds = (double)MAX(survey->last_ns - survey->first_ns, FG_SEC) / FG_SEC;
	struct columns columns = { .layout = "llllrrl" };

	if (!survey->flows.count) {
		puts("No broadcast or multicast traffic was heard.");
		return;
	}
	vec_sort(&survey->flows, flow_compare);
	columns_title(&columns, "interface sender traffic destination packets rate forwarded");
	vec_each(flow, &survey->flows)
		add_flow(&columns, flow, snapshot, seconds);
	columns_print(&columns);
	if (survey->left_out)
		printf("The table stops at %d rows, and leaves out %lu packets.\n",
		       SURVEY_MAX_FLOWS, (unsigned long)survey->left_out);
}

void survey_json(json_object *list, struct survey *survey, const struct snapshot *snapshot)
{
	vec_sort(&survey->flows, flow_compare);
	vec_each(flow, &survey->flows) {
		const struct service *service = flow_service(flow);
		json_object *entry = json_dict(list, NULL);

		if (flow->ifindex)
			json_text(entry, "interface",
				  snapshot_link_name(snapshot, flow->ifindex).s);
		json_text(entry, "source", addr_text(&flow->packet.source).s);
		json_text(entry, "destination", addr_text(&flow->packet.dest).s);
		json_number(entry, "protocol", flow->packet.protocol);
		if (flow->packet.has_ports)
			json_number(entry, "port", flow->packet.dest_port);
		if (service)
			json_text(entry, "service", service->name);
		json_number(entry, "packets", flow->packets);
		json_text(entry, "forwarded", flow->carried);
	}
}

void survey_free(struct survey *survey)
{
	vec_each(flow, &survey->flows)
		free(flow->advice);
	intern_free(&survey->keys);
	vec_free(&survey->flows);
	vec_free(&survey->joins);
}
