/* Replies are read field by field, straight into the caller's structures. So this needs no frame
 * buffer, and does not depend on the host's byte order or padding. */
#include "dsmod.h"

#include <string.h>

#ifndef DSMOD_TIMEOUT_MS
#define DSMOD_TIMEOUT_MS 2000
#endif

enum { START = 0x5E, END = 0xE5, SYNC = 0x68, FAILED = 0x80 };
enum { MAX_REQUEST = 4112, MAX_FRAME = 0xFFFF + 5 };
enum { SYNC_TRIES = 500, SYNC_INTERVAL_MS = 20, REPLY_DELAY_MS = 2, REST_MS = 1, QUIET_MS = 50 };

/* A reply on its way in. The first failure sticks, and makes all later reads do nothing. */
typedef struct {
    int status;
    size_t left;
} Reply;

static int handshake;

static void receive(Reply *reply, uint8_t *into, size_t len)
{
    while (len && reply->status == DSMOD_OK) {
        int got = dsmod_port_read(into, len, DSMOD_TIMEOUT_MS);
        if (got <= 0) {
            reply->status = got ? DSMOD_ERR_PORT : DSMOD_ERR_TIMEOUT;
            return;
        }
        into += got;
        len -= (size_t)got;
    }
}

static void take(Reply *reply, void *into, size_t len)
{
    if (reply->status == DSMOD_OK && len > reply->left)
        reply->status = DSMOD_ERR_FRAME;
    if (reply->status == DSMOD_OK)
        reply->left -= len;
    receive(reply, (uint8_t *)into, len);
}

#define TAKE(reply, field) take(reply, &(field), sizeof(field))

static uint16_t take16(Reply *reply)
{
    uint8_t raw[2] = {0};
    TAKE(reply, raw);
    return (uint16_t)((unsigned)raw[0] << 8 | raw[1]);
}

static uint32_t take32(Reply *reply)
{
    uint32_t high = take16(reply);
    return high << 16 | take16(reply);
}

static void take_reserved(Reply *reply, uint32_t rsv[4])
{
    for (int n = 0; n < 4; n++)
        rsv[n] = take32(reply);
}

static void take_text(Reply *reply, char *text, size_t size)
{
    take(reply, text, size);
    text[size - 1] = 0;
}

#define TAKE_TEXT(reply, field) take_text(reply, field, sizeof(field))

/* Drop bytes until the line has been quiet for that long. */
static void discard(unsigned quiet_ms)
{
    uint8_t junk[32];
    long total = 0;
    int got;
    while (total < MAX_FRAME && (got = dsmod_port_read(junk, sizeof junk, quiet_ms)) > 0)
        total += got;
}

static int finish(Reply *reply)
{
    uint8_t end = END;
    if (reply->status == DSMOD_OK && reply->left)
        reply->status = DSMOD_ERR_FRAME;
    receive(reply, &end, 1);
    if (end != END)
        reply->status = DSMOD_ERR_FRAME;
    if (reply->status == DSMOD_ERR_FRAME || reply->status == DSMOD_ERR_SIZE)
        discard(QUIET_MS);
    if (!handshake)
        dsmod_port_sleep_ms(REST_MS);
    return reply->status;
}

static int send_request(uint8_t fc, const uint8_t *data, size_t len)
{
    const uint8_t header[] = {START, fc, (uint8_t)(len >> 8), (uint8_t)len}, end = END;
    int failed = handshake && dsmod_port_set_rts(1) < 0;
    failed = failed || dsmod_port_write(header, sizeof header) < 0;
    failed = failed || (len && dsmod_port_write(data, len) < 0);
    failed = failed || dsmod_port_write(&end, 1) < 0;
    if (handshake)
        failed |= dsmod_port_set_rts(0) < 0;
    else
        dsmod_port_sleep_ms(REPLY_DELAY_MS);
    return failed ? DSMOD_ERR_PORT : DSMOD_OK;
}

/* Send a request, and read as far as the data of its reply. */
static Reply begin(uint8_t fc, const uint8_t *data, size_t len, Lbus_Error_Type *error)
{
    Lbus_Error_Type unwanted;
    Reply reply = {DSMOD_OK, 3};
    uint8_t start = 0, answered = 0;

    error = error ? error : &unwanted;
    memset(error, 0, sizeof *error);
    discard(0);
    reply.status = len > MAX_REQUEST ? DSMOD_ERR_SIZE : send_request(fc, data, len);
    /* An answer to one more 68 may come first. */
    for (int tries = 0; tries < SYNC_TRIES && start != START; tries++)
        receive(&reply, &start, 1);
    TAKE(&reply, answered);
    reply.left = take16(&reply);
    if (reply.status != DSMOD_OK)
        return reply;
    if (start != START || (answered & ~FAILED) != fc) {
        reply.status = DSMOD_ERR_FRAME;
    } else if (answered & FAILED) {
        TAKE(&reply, error->errcode);
        TAKE(&reply, error->decode);
        TAKE(&reply, error->code1);
        TAKE(&reply, error->code2);
        if (finish(&reply) == DSMOD_OK)
            reply.status = DSMOD_ERR_REFUSED;
    }
    return reply;
}

int dsmod_opt_init(void)
{
    const uint8_t sync = SYNC;
    int mode = dsmod_port_open();

    handshake = mode > 0;
    if (mode < 0 || (handshake && dsmod_port_set_rts(0) < 0))
        return DSMOD_ERR_PORT;
    discard(0);
    for (int tries = 0; tries < SYNC_TRIES; tries++) {
        uint8_t answer[16];
        int got = dsmod_port_write(&sync, 1);
        if (got < 0 || (got = dsmod_port_read(answer, sizeof answer, SYNC_INTERVAL_MS)) < 0)
            return DSMOD_ERR_PORT;
        if (got && answer[got - 1] == END) {
            dsmod_port_sleep_ms(REST_MS);
            return DSMOD_OK;
        }
    }
    return DSMOD_ERR_TIMEOUT;
}

int dsmod_opt_get_dev_info(Dev_Info_Type *dev_info)
{
    Dev_Info_Param_Type *param = &dev_info->param;
    Reply reply = begin(DSMOD_GET_DEVINFO, NULL, 0, NULL);

    TAKE(&reply, dev_info->sn);
    dev_info->ver = take32(&reply);
    dev_info->firmware_id = take32(&reply);
    TAKE_TEXT(&reply, dev_info->dflt_ip);
    TAKE_TEXT(&reply, dev_info->dflt_gw);
    TAKE_TEXT(&reply, dev_info->dflt_nm);
    take_reserved(&reply, dev_info->rsv);
    TAKE(&reply, param->soft_ver);
    param->hard_ver = take16(&reply);
    param->vendor_id = take16(&reply);
    param->device_id = take16(&reply);
    TAKE_TEXT(&reply, param->model_name);
    TAKE_TEXT(&reply, param->dflt_pn_station_name);
    TAKE_TEXT(&reply, param->order_num);
    TAKE_TEXT(&reply, param->descriptor);
    return finish(&reply);
}

int dsmod_opt_get_dev_state(Dev_State_Type *dev_state)
{
    Reply reply = begin(DSMOD_GET_DEVSTAT, NULL, 0, NULL);

    dev_state->state = take16(&reply);
    TAKE(&reply, dev_state->firm_type);
    TAKE(&reply, dev_state->rst_cnt);
    dev_state->port_state[0] = take32(&reply);
    dev_state->port_state[1] = take32(&reply);
    take_reserved(&reply, dev_state->rsv);
    return finish(&reply);
}

int dsmod_opt_get_slave_state(Slave_State_Type *slave_state)
{
    Reply reply = begin(DSMOD_GET_SLAVSTAT, NULL, 0, NULL);

    slave_state->cfg_id = take32(&reply);
    TAKE(&reply, slave_state->cfg_stat);
    TAKE(&reply, slave_state->fsm_state);
    slave_state->offline_cnt = take16(&reply);
    take_reserved(&reply, slave_state->rsv);
    return finish(&reply);
}

static int fits(const Slave_Cfg_Type *cfg)
{
    return cfg->din_len <= SLAVE_IO_SIZE && cfg->dout_len <= SLAVE_IO_SIZE &&
           cfg->param_len <= IO_CFG_PARAM_SIZE;
}

/* A host finds a submodule's bytes by adding up the rows, so they must not lead out of a buffer. */
static int adds_up(const Slave_Cfg_Type *cfg)
{
    uint32_t din = 0, dout = 0, param = 0;
    for (int n = 0; n < PND_MAX_MODULE_NUM && cfg->io_cfg_tab[n].subslot; n++) {
        din += cfg->io_cfg_tab[n].din_len;
        dout += cfg->io_cfg_tab[n].dout_len;
        param += cfg->io_cfg_tab[n].param_len;
    }
    return din == cfg->din_len && dout == cfg->dout_len && param == cfg->param_len;
}

int dsmod_opt_get_slave_cfg(Slave_Cfg_Type *slave_cfg)
{
    Reply reply = begin(DSMOD_GET_SLAVCFG, NULL, 0, NULL);

    slave_cfg->param_fcs = take32(&reply);
    slave_cfg->input_upd_ms = take16(&reply);
    slave_cfg->output_upd_ms = take16(&reply);
    slave_cfg->watchdog_ms = take16(&reply);
    slave_cfg->dout_len = take16(&reply);
    slave_cfg->din_len = take16(&reply);
    slave_cfg->param_len = take16(&reply);
    take_reserved(&reply, slave_cfg->rsv);
    TAKE_TEXT(&reply, slave_cfg->pn_station_name);
    for (int n = 0; n < PND_MAX_MODULE_NUM; n++) {
        Io_Cfg_Tab_T *row = &slave_cfg->io_cfg_tab[n];
        row->slot = take16(&reply);
        row->subslot = take16(&reply);
        row->module_ident = take32(&reply);
        row->submodule_ident = take32(&reply);
        row->din_len = take16(&reply);
        row->dout_len = take16(&reply);
        row->param_len = take16(&reply);
        row->rsv = take16(&reply);
    }
    TAKE(&reply, slave_cfg->io_cfg_param);
    if (reply.status == DSMOD_OK && !fits(slave_cfg))
        reply.status = DSMOD_ERR_SIZE;
    if (reply.status == DSMOD_OK && !adds_up(slave_cfg))
        reply.status = DSMOD_ERR_FRAME;
    return finish(&reply);
}

int dsmod_opt_get_net_param(Net_Param_Type *net_param)
{
    Reply reply = begin(DSMOD_GET_NETPARAM, NULL, 0, NULL);

    TAKE_TEXT(&reply, net_param->cur_ip);
    TAKE_TEXT(&reply, net_param->cur_gw);
    TAKE_TEXT(&reply, net_param->cur_nm);
    TAKE(&reply, net_param->mac);
    take_reserved(&reply, net_param->rsv);
    return finish(&reply);
}

int dsmod_opt_exch_io(const Slave_Cfg_Type *slave_cfg, Slave_IO_Data_Type *slave_data,
                      Lbus_Error_Type *error)
{
    if (!fits(slave_cfg)) {
        if (error)
            memset(error, 0, sizeof *error);
        return DSMOD_ERR_SIZE;
    }

    Reply reply = begin(DSMOD_EXCH_USRIO, slave_data->din_buf, slave_cfg->din_len, error);
    take(&reply, slave_data->dout_buf, slave_cfg->dout_len);
    return finish(&reply);
}

int dsmod_opt_request(uint8_t fc, const uint8_t *data, size_t len, uint8_t *reply_data,
                      size_t *reply_len, Lbus_Error_Type *error)
{
    Reply reply = begin(fc, data, len, error);

    if (reply.status == DSMOD_OK && reply.left > *reply_len)
        reply.status = DSMOD_ERR_SIZE;
    *reply_len = reply.status == DSMOD_OK ? reply.left : 0;
    take(&reply, reply_data, *reply_len);
    return finish(&reply);
}
