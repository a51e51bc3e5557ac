/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Relay election: fg_senders, fg_mesh, and the knobs that say whether the node relays. */
#pragma once

#include "datapath/datapath.h"
#include "mesh/links.h"

/* What is in force: the setting, or what `floodgate set` has put in its place. */
enum fg_retransmit retransmit_mode(const struct datapath *datapath, const struct config *config);
bool is_stood_down(const struct datapath *datapath);
/* By interface and address. */
void senders_read(const struct datapath *datapath, sender_list *senders);
void sender_write(const struct datapath *datapath, const struct sender *sender);
void sender_forget(const struct datapath *datapath, const struct fg_sender_key *key);
struct fg_election election_read(const struct datapath *datapath);
/* Also has the node relay, or stand down for as long as the election is valid. */
void election_write(const struct datapath *datapath, const struct fg_election *election);
