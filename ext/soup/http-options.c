/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "http-client.h"

#include <net/if.h>
#include <string.h>

#define STRING_AT(options, i)                                                  \
  G_STRUCT_MEMBER (gchar *, options, string_offsets[i])

static const gsize string_offsets[] = {
  offsetof (McHttpOptions, user_agent),
  offsetof (McHttpOptions, method),
  offsetof (McHttpOptions, user_id),
  offsetof (McHttpOptions, user_pw),
  offsetof (McHttpOptions, home_url),
  offsetof (McHttpOptions, proxy),
  offsetof (McHttpOptions, proxy_id),
  offsetof (McHttpOptions, proxy_pw),
  offsetof (McHttpOptions, ssl_ca_file),
  offsetof (McHttpOptions, uplink_interface),
};

void
mc_http_options_init (McHttpOptions *options)
{
  *options = (McHttpOptions){
    .user_agent = MC_HTTP_DEFAULT_USER_AGENT,
    .automatic_redirect = TRUE,
    .keep_alive = TRUE,
    .timeout_us = MC_HTTP_DEFAULT_TIMEOUT_US,
    .ssl_strict = TRUE,
    .ssl_use_system_ca_file = TRUE,
  };
}

static const gchar *const *
copy_list (const gchar *const *list)
{
  return (const gchar *const *) (list ? g_strdupv ((gchar **) list)
                                      : g_new0 (gchar *, 1));
}

void
mc_http_options_copy (McHttpOptions *copy, const McHttpOptions *given)
{
  *copy = *given;
  if (copy->lent) {
    copy->user_id = copy->user_pw = copy->method = copy->home_url = NULL;
    copy->cookies = copy->extra_headers = NULL;
    copy->tls_interaction = NULL;
  }

  for (guint i = 0; i < G_N_ELEMENTS (string_offsets); i++) {
    const gchar *text = STRING_AT (copy, i);

    STRING_AT (copy, i) = text && *text ? g_strdup (text) : NULL;
  }
  copy->cookies = copy_list (copy->cookies);
  copy->extra_headers = copy_list (copy->extra_headers);
  if (copy->tls_database)
    g_object_ref (copy->tls_database);
  if (copy->tls_interaction)
    g_object_ref (copy->tls_interaction);
}

void
mc_http_options_clear (McHttpOptions *options)
{
  for (guint i = 0; i < G_N_ELEMENTS (string_offsets); i++)
    g_free (STRING_AT (options, i));
  g_strfreev ((gchar **) options->cookies);
  g_strfreev ((gchar **) options->extra_headers);
  g_clear_object (&options->tls_database);
  g_clear_object (&options->tls_interaction);
}

gboolean
mc_http_options_equal (const McHttpOptions *a, const McHttpOptions *b)
{
  for (guint i = 0; i < G_N_ELEMENTS (string_offsets); i++)
    if (g_strcmp0 (STRING_AT (a, i), STRING_AT (b, i)) != 0)
      return FALSE;
  return g_strv_equal (a->cookies, b->cookies) &&
      g_strv_equal (a->extra_headers, b->extra_headers) &&
      a->automatic_redirect == b->automatic_redirect &&
      a->keep_alive == b->keep_alive && a->compress == b->compress &&
      a->is_live == b->is_live && a->timeout_us == b->timeout_us &&
      a->ssl_strict == b->ssl_strict && a->tls_database == b->tls_database &&
      a->ssl_use_system_ca_file == b->ssl_use_system_ca_file &&
      a->tls_interaction == b->tls_interaction && a->lent == b->lent &&
      a->allow_local == b->allow_local;
}

static gboolean
is_token (const gchar *text)
{
  for (const gchar *c = text; *c; c++)
    if (!g_ascii_isalnum (*c) && !strchr ("!#$%&'*+-.^_`|~", *c))
      return FALSE;
  return *text != '\0';
}

static gboolean
is_one_line (const gchar *text)
{
  for (const gchar *c = text; *c; c++)
    if (g_ascii_iscntrl (*c) && *c != '\t')
      return FALSE;
  return TRUE;
}

static gboolean
refuse (GError **error, const gchar *message)
{
  g_set_error_literal (error, MC_ERROR, MC_ERROR_SETTINGS, message);
  return FALSE;
}

static gboolean
check_header (const gchar *name, const gchar *value, GError **error)
{
  static const gchar *const ours[] = { "Range", "If-Range", "Content-Length",
    "Transfer-Encoding" };

  if (!is_token (name))
    return refuse (error, "A name in extra-headers is not a header's name.");
  if (!value || !is_one_line (value)) {
    g_set_error (error, MC_ERROR, MC_ERROR_SETTINGS,
        "The value of %s in extra-headers is not one line of text.", name);
    return FALSE;
  }
  for (guint i = 0; i < G_N_ELEMENTS (ours); i++)
    if (!g_ascii_strcasecmp (name, ours[i])) {
      g_set_error (error, MC_ERROR, MC_ERROR_SETTINGS,
          "extra-headers cannot set %s, which decides what bytes are read.",
          name);
      return FALSE;
    }
  return TRUE;
}

gboolean
mc_http_options_check (const McHttpOptions *options, GError **error)
{
  const gchar *method = options->method;

  if (options->user_agent && !is_one_line (options->user_agent))
    return refuse (error, "user-agent is not one line of text.");
  if (method &&
      (!is_token (method) || !g_ascii_strcasecmp (method, "HEAD") ||
          !g_ascii_strcasecmp (method, "CONNECT")))
    return refuse (error, "method is not an HTTP method that gives content.");
  if (options->uplink_interface &&
      strlen (options->uplink_interface) >= IF_NAMESIZE)
    return refuse (error, "uplink-interface is too long to name an interface.");
  for (const gchar *const *cookie = options->cookies; *cookie; cookie++)
    if (!is_one_line (*cookie))
      return refuse (error, "One of the cookies is not one line of text.");
  for (const gchar *const *pair = options->extra_headers; *pair; pair += 2)
    if (!check_header (pair[0], pair[1], error))
      return FALSE;
  return TRUE;
}
