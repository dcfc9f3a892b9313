/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "session/udp-link.h"

#include "session/link-support.h"
#include "session/loop.h"
#include "session/netlink.h"
#include "session/report.h"
#include "session/udp-receiver.h"
#include "session/udp-sender.h"
#include "session/util.h"

#include <string.h>

#define GST_CAT_DEFAULT MC_CAT_LINK

/* How long a device with only one IP family is catered for after its last
 * multicast. Members greet far more often. */
#define SINGLE_FAMILY_MEMORY_US (60 * MC_SECOND)

typedef struct UdpLink UdpLink;

/* The link's sockets for one IP family. It is open while it has a sender. */
typedef struct {
  UdpLink *link;
  McAddressFamily family;
  gint own_fd, shared_fd;
  GSource *own_source, *shared_source;
  McUdpSender *sender;
  gboolean multicasts;
  McTime needed_until; /* by a device that has no other family */
} Stack;

struct UdpLink {
  McLink parent;
  McLinkCallbacks callbacks;
  gpointer user;
  GMainContext *context;
  McUdpLinkConfig config;

  gint watch_fd;
  GSource *watch_source;
  McInterface interface; /* its index is 0 while it does not exist */
  guint16 port;
  Stack v4, v6;
  McUdpReceiver *receiver;

  McCapture *capture;
  guint capture_index;
};

static McAddress
own_address (const UdpLink *self, McAddressFamily family, guint16 port)
{
  McAddress own = { self->config.index, family, port };

  if (family == MC_ADDRESS_IPV4)
    memcpy (own.bytes, self->interface.ipv4, sizeof self->interface.ipv4);
  else
    memcpy (own.bytes, self->interface.ipv6, sizeof self->interface.ipv6);
  return own;
}

static void
deliver (UdpLink *self, McAddress from, McArrival arrival, const guint8 *data,
    gsize size, McTime arrived)
{
  McAddress own = own_address (self, from.family, self->port);

  from.link = self->config.index;
  /* The kernel filter stops our own multicast, but a device that is among its
   * own `peers` also greets itself. */
  if (size <= MC_MAX_PACKET_SIZE &&
      mc_packet_is_of_group (data, size, self->config.group_tag) &&
      memcmp (&from, &own, sizeof own) != 0)
    self->callbacks.packet (self->user, &from, arrival, data, size, arrived);
}

static void
on_datagram (const McDatagram *datagram, gpointer user)
{
  Stack *stack = user;
  UdpLink *self = stack->link;
  const guint8 *data = datagram->data;
  gsize size = datagram->size;
  McAddress from = datagram->from;

  if (datagram->interface_index != self->interface.index)
    return;

  if (datagram->fd == stack->own_fd || !datagram->group) {
    if (datagram->fd != stack->own_fd && data[0] == MC_MAGIC &&
        size <= MC_MAX_PACKET_SIZE)
      mc_udp_hand_on (stack->own_fd, &from, data, size);
    deliver (self, from, MC_ARRIVAL_UNICAST, data, size, datagram->arrived);
  } else if (data[0] == MC_UDP_HANDED_ON && size > MC_UDP_HANDED_ON_SIZE) {
    memcpy (&from, data + 1, sizeof from);
    if (from.family == stack->family)
      deliver (self, from, MC_ARRIVAL_UNICAST, data + MC_UDP_HANDED_ON_SIZE,
          size - MC_UDP_HANDED_ON_SIZE, datagram->arrived);
  } else if (datagram->group != MC_UDP_GROUP_COPY || !self->v4.multicasts) {
    if (datagram->group == MC_UDP_GROUP_SINGLE)
      stack->needed_until = datagram->arrived + SINGLE_FAMILY_MEMORY_US;
    deliver (self, from, MC_ARRIVAL_MULTICAST, data, size, datagram->arrived);
  }
}

static gboolean
on_readable (gint fd, GIOCondition condition, gpointer user)
{
  Stack *stack = user;
  UdpLink *self = stack->link;

  mc_udp_receiver_read (self->receiver, fd, on_datagram, stack);
  self->callbacks.settled (self->user, &self->parent);
  return G_SOURCE_CONTINUE;
}

static void
close_stack (Stack *stack)
{
  if (!stack->sender)
    return;
  g_clear_pointer (&stack->sender, g_free);
  mc_clear_source (&stack->own_source);
  mc_clear_source (&stack->shared_source);
  close (stack->own_fd);
  close (stack->shared_fd);
  stack->multicasts = FALSE;
}

/* Returns 0 or an errno. */
static gint
open_stack (Stack *stack)
{
  UdpLink *self = stack->link;
  guint32 tag = self->config.group_tag;
  guint16 port = self->port;

  stack->own_fd = mc_udp_open_own (stack->family, &self->interface, tag, &port);
  stack->shared_fd = stack->own_fd < 0
      ? -1
      : mc_udp_open_shared (stack->family, &self->interface, tag, port);

  gint failure = errno;
  McAddress own = own_address (self, stack->family, port);
  g_autofree gchar *text = mc_address_to_string (&own);
  if (mc_close_unless (stack->shared_fd >= 0, stack->own_fd) < 0) {
    GST_WARNING ("%s cannot %s: %s", text,
        stack->own_fd < 0 ? "send"
                          : "bind the group's port and join its multicast",
        g_strerror (failure));
    return failure;
  }

  GST_INFO ("%s sends from %s", self->interface.name, text);
  if (!self->v4.sender)
    self->port = port;
  stack->sender = mc_udp_sender_new (stack->own_fd, self->interface.index);
  stack->own_source =
      mc_watch_fd (self->context, stack->own_fd, G_IO_IN, on_readable, stack);
  stack->shared_source = mc_watch_fd (
      self->context, stack->shared_fd, G_IO_IN, on_readable, stack);
  return 0;
}

/* The sockets are bound to no address, so they outlast a change of it. */
static gint
update_stack (Stack *stack, gboolean has_address, gboolean moved)
{
  const McInterface *interface = &stack->link->interface;
  gboolean wanted = interface->up && has_address;

  if (moved || !wanted)
    close_stack (stack);

  gint failure = wanted && !stack->sender ? open_stack (stack) : 0;
  stack->multicasts = stack->sender &&
      (stack->family == MC_ADDRESS_IPV4 || interface->has_ipv6_link_local);
  return failure;
}

static void
on_overheard (gpointer user, const McAddress *from, const guint8 *data,
    gsize size, McTime arrived)
{
  deliver (user, *from, MC_ARRIVAL_OVERHEARD, data, size, arrived);
}

static void
note_capture (UdpLink *self, const gchar *advice)
{
  self->parent.state.captures = self->capture && self->capture->open;
  if (g_strcmp0 (advice, self->parent.capture_advice) == 0)
    return;
  if (advice)
    GST_INFO ("not overhearing: %s", advice);
  g_free (self->parent.capture_advice);
  self->parent.capture_advice = g_strdup (advice);
}

static void
on_capture_settled (gpointer user)
{
  UdpLink *self = user;

  note_capture (self, self->capture->advice);
  self->callbacks.settled (self->user, &self->parent);
}

/* Where to overhear, or NULL with `advice` set. */
static const McInterface *
find_listening_post (const UdpLink *self, GArray *list, gchar **advice)
{
  const McInterface *own = &self->interface;

  if (self->config.monitor_interface) {
    const McInterface *named =
        mc_interface_find (list, self->config.monitor_interface);
    if (named && named->up)
      return named;
    *advice = g_strdup_printf (
        "The monitor interface is down or gone: run \"ip link set %s up\".",
        self->config.monitor_interface);
    return NULL;
  }
  if (own->kind == MC_INTERFACE_LOOPBACK) {
    *advice = g_strdup ("There is nothing to overhear on loopback.");
    return NULL;
  }
  if (own->radio < 0)
    return own;

  /* mac80211 gives no frames for others to a promiscuous interface. */
  for (guint i = 0; i < list->len; i++) {
    const McInterface *next = &g_array_index (list, McInterface, i);
    if (next->kind == MC_INTERFACE_MONITOR && next->radio == own->radio &&
        next->up)
      return next;
  }
  *advice = g_strdup_printf (
      "Overhearing on %s needs an open network and a monitor interface: run "
      "\"iw phy#%d interface add mon0 type monitor flags otherbss\" and "
      "\"ip link set mon0 up\".",
      own->name, own->radio);
  return NULL;
}

static void
close_capture (UdpLink *self)
{
  if (self->capture)
    self->capture->free (self->capture);
  self->capture = NULL;
}

static void
update_capture (UdpLink *self, GArray *list, gboolean moved)
{
  static const McCaptureCallbacks callbacks = { on_overheard,
    on_capture_settled };
  g_autofree gchar *advice = NULL;
  const McInterface *post = NULL;

  if (self->config.overhear && self->parent.state.up)
    post = find_listening_post (self, list, &advice);
  else if (self->config.overhear)
    advice = g_strdup ("The network interface is down or has no address.");

  if (moved || !post || post->index != self->capture_index)
    close_capture (self);
  if (post && !self->config.new_capture) {
    advice = g_strdup ("This build cannot overhear: build it with "
                       "libpcap and -Dpcap=enabled.");
  } else if (post && !self->capture) {
    McCaptureConfig config = { .group_tag = self->config.group_tag };

    g_strlcpy (config.interface, post->name, sizeof config.interface);
    memcpy (config.own_mac, self->interface.mac, MC_MAC_SIZE);
    self->capture =
        self->config.new_capture (&config, self->context, &callbacks, self);
    self->capture_index = post->index;
  }
  note_capture (self, self->capture ? self->capture->advice : advice);
}

static const gchar *
describe (const McInterface *interface)
{
  if (!interface->up)
    return interface->index ? "is down" : "is gone";
  return interface->has_ipv4 || interface->has_ipv6 ? "is up"
                                                    : "has no address";
}

/* Makes the link match the interfaces in `list`. Returns 0, or the errno for
 * which it is down although its interface is usable. */
static gint
follow_interface (UdpLink *self, GArray *list)
{
  const McInterface old = self->interface;
  const McInterface *found =
      self->config.interface ? mc_interface_find (list, self->config.interface)
                             : mc_interface_choose (list, old.name);
  McLinkState *state = &self->parent.state;

  self->interface =
      found ? *found : (McInterface){ .kind = MC_INTERFACE_OTHER, .radio = -1 };

  gboolean moved = self->interface.index != old.index ||
      self->interface.mtu != old.mtu ||
      memcmp (self->interface.mac, old.mac, MC_MAC_SIZE) != 0;
  if (moved || strcmp (describe (&self->interface), describe (&old)) != 0)
    GST_INFO ("the interface \"%s\" (%s, MTU %u) %s; it is %s",
        self->parent.name, mc_interface_kind_to_string (self->interface.kind),
        self->interface.mtu, describe (&self->interface),
        self->config.interface ? "the one that was set" : "the best there is");

  gint v4_failure = update_stack (&self->v4, self->interface.has_ipv4, moved);
  gint v6_failure = update_stack (&self->v6, self->interface.has_ipv6, moved);

  state->up = self->v4.sender || self->v6.sender;
  state->access_point = self->interface.access_point;
  update_capture (self, list, moved);
  if (state->up)
    return 0;
  return v4_failure ? v4_failure : v6_failure;
}

static gboolean
on_interfaces_changed (gint fd, GIOCondition condition, gpointer user)
{
  UdpLink *self = user;

  mc_netlink_watch_drain (fd);

  g_autoptr (GArray) list = mc_interface_list (NULL);
  if (list) {
    follow_interface (self, list);
    self->callbacks.settled (self->user, &self->parent);
  }
  return G_SOURCE_CONTINUE;
}

static void
multicast (Stack *stack, McUdpGroup group, const guint8 *data, gsize size)
{
  McAddress to = mc_udp_group_address (stack->family, group);

  mc_udp_sender_add (stack->sender, &to, data, size);
}

static gboolean
is_needed (const Stack *stack)
{
  return stack->needed_until && g_get_monotonic_time () < stack->needed_until;
}

/* IPv4 has the shorter header, so IPv6 is used only for devices that need it,
 * and both only if others need IPv4. */
static void
send_to_group (UdpLink *self, const guint8 *data, gsize size)
{
  Stack *v4 = &self->v4, *v6 = &self->v6;

  if (!v4->multicasts && !v6->multicasts)
    return;

  if (!v4->multicasts || !v6->multicasts) {
    multicast (v4->multicasts ? v4 : v6, MC_UDP_GROUP_SINGLE, data, size);
  } else if (!is_needed (v6)) {
    multicast (v4, MC_UDP_GROUP_DUAL, data, size);
  } else if (!is_needed (v4)) {
    multicast (v6, MC_UDP_GROUP_DUAL, data, size);
  } else {
    multicast (v4, MC_UDP_GROUP_DUAL, data, size);
    multicast (v6, MC_UDP_GROUP_COPY, data, size);
  }
}

static void
udp_link_send (
    McLink *link, const McAddress *to, const guint8 *data, gsize size)
{
  UdpLink *self = (UdpLink *) link;
  const Stack *stack = to->family == MC_ADDRESS_IPV4 ? &self->v4 : &self->v6;

  if (to->family == MC_ADDRESS_GROUP)
    send_to_group (self, data, size);
  else if (to->family == stack->family && stack->sender)
    mc_udp_sender_add (stack->sender, to, data, size);
}

static void
udp_link_flush (McLink *link)
{
  UdpLink *self = (UdpLink *) link;

  if (self->v4.sender)
    mc_udp_sender_flush (self->v4.sender);
  if (self->v6.sender)
    mc_udp_sender_flush (self->v6.sender);
}

static void
udp_link_free (McLink *link)
{
  UdpLink *self = (UdpLink *) link;

  udp_link_flush (link);
  close_capture (self);
  close_stack (&self->v4);
  close_stack (&self->v6);
  mc_clear_source (&self->watch_source);
  if (self->watch_fd >= 0)
    close (self->watch_fd);
  g_free (self->receiver);
  g_main_context_unref (self->context);
  g_free (link->capture_advice);
  g_free (self);
}

static gboolean
start (UdpLink *self, GError **error)
{
  /* Watch first, so that no change falls between the listing and the watch. */
  self->watch_fd = mc_netlink_watch_open ();
  if (self->watch_fd < 0)
    return MC_REFUSE (error,
        "Cannot watch the network interfaces through netlink: %s.",
        g_strerror (errno));
  self->watch_source = mc_watch_fd (
      self->context, self->watch_fd, G_IO_IN, on_interfaces_changed, self);

  g_autoptr (GArray) list = mc_interface_list (error);
  if (!list ||
      (self->config.interface &&
          !mc_interface_require (list, self->config.interface, error)) ||
      (self->config.monitor_interface &&
          !mc_interface_require (list, self->config.monitor_interface, error)))
    return FALSE;

  gint failure = follow_interface (self, list);
  return !failure ||
      MC_REFUSE (error,
          "Cannot use UDP port %d on the network interface \"%s\": %s.",
          MC_UDP_PORT, self->interface.name, g_strerror (failure));
}

McLink *
mc_udp_link_new (const McUdpLinkConfig *config,
    const McLinkCallbacks *callbacks, gpointer user, GError **error)
{
  UdpLink *self = g_new (UdpLink, 1);

  *self = (UdpLink){
    .parent = { .state.shared_medium = TRUE,
        .send = udp_link_send,
        .flush = udp_link_flush,
        .free = udp_link_free },
    .callbacks = *callbacks,
    .user = user,
    .context = g_main_context_ref_thread_default (),
    .config = *config,
    .v4 = { self, MC_ADDRESS_IPV4 },
    .v6 = { self, MC_ADDRESS_IPV6 },
    .receiver = mc_udp_receiver_new (),
  };
  self->parent.name =
      self->config.interface ? self->config.interface : self->interface.name;
  if (!start (self, error)) {
    udp_link_free (&self->parent);
    return NULL;
  }
  return &self->parent;
}

guint16
mc_udp_link_get_port (McLink *link)
{
  return ((UdpLink *) link)->port;
}
