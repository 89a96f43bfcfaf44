/* The C client under libFuzzer. An input is a row of calls, each with what the module sends back:
 *
 *     call (1), piece (1), length (2), that many bytes
 *
 * The bytes arrive in pieces of that size. With its top bit set, the port then fails. */
#include "dsmod.h"

#include <assert.h>
#include <string.h>

enum { START = 0x5E, END = 0xE5, SYNC = 0x68, FAILED = 0x80, HEADER = 4, LONGEST_NOISE = 499 };
enum { INIT = 0, ANY = 7, CALLS = 8, ROOM = 12, ERROR_SIZE = 4, PORT_FAILS = 0x80 };

/* The sizes of the replies to FC 1-5, from the manual's page on LBUS. */
static const size_t SIZES[] = {
    0,
    DEV_SN_LEN + 82 + MODEL_NAME_SIZE + DFLT_NAME_SIZE + ORDER_NUM_SIZE + DESCRIPTOR_SIZE,
    28,
    64 + 8 * ETH_PORT_NUM,
    24,
    32 + PN_STATION_NAME_SIZE + 20 * PND_MAX_MODULE_NUM + IO_CFG_PARAM_SIZE,
};

static struct {
    const uint8_t *reply, *next, *end;
    size_t piece, sent;
    int fails, mode, rts;
    uint8_t request[HEADER + SLAVE_IO_SIZE + 1];
} line;

int dsmod_port_open(void) { return line.mode; }
void dsmod_port_sleep_ms(unsigned ms) { (void)ms; }

int dsmod_port_set_rts(int high)
{
    line.rts = high;
    return 0;
}

int dsmod_port_write(const uint8_t *data, size_t len)
{
    if (line.sent || data[0] != SYNC) {
        assert(line.rts == line.mode && line.sent + len <= sizeof line.request);
        memcpy(line.request + line.sent, data, len);
        line.sent += len;
    }
    line.next = line.next ? line.next : line.reply;
    return 0;
}

int dsmod_port_read(uint8_t *data, size_t most, unsigned timeout_ms)
{
    (void)timeout_ms;
    if (!line.next)
        return 0;
    size_t len = (size_t)(line.end - line.next);
    if (!len)
        return line.fails ? -1 : 0;
    len = len < most ? len : most;
    len = len < line.piece ? len : line.piece;
    memcpy(data, line.next, len);
    line.next += len;
    return (int)len;
}

static void prepare(const uint8_t *reply, size_t len, uint8_t piece)
{
    line.reply = reply, line.end = reply + len, line.next = NULL, line.sent = 0;
    line.piece = piece % PORT_FAILS + 1, line.fails = piece & PORT_FAILS;
}

/* The data of the first frame, if it is whole and has that FC. */
static const uint8_t *frame(uint8_t fc, size_t *len)
{
    const uint8_t *at = memchr(line.reply, START, (size_t)(line.end - line.reply));
    if (!at || at - line.reply > LONGEST_NOISE || line.end - at <= HEADER || at[1] != fc)
        return NULL;
    *len = (size_t)at[2] << 8 | at[3];
    return (size_t)(line.end - at) > HEADER + *len && at[HEADER + *len] == END ? at + HEADER : NULL;
}

/* It succeeds with a whole reply of an allowed length, and with no other. Returns those data. */
static const uint8_t *judge(int status, uint8_t fc, size_t least, size_t most, int may_reject)
{
    size_t len = 0;
    assert(!line.rts && line.request[0] == START && line.request[1] == fc);
    assert(line.sent == HEADER + line.request[3] + 1u && line.request[line.sent - 1] == END);
    assert((status == DSMOD_ERR_REFUSED) == (frame(fc | FAILED, &len) && len == ERROR_SIZE));
    const uint8_t *data = frame(fc, &len);
    if (!data || len < least || len > most)
        assert(status < 0 && status >= DSMOD_ERR_SIZE);
    else
        assert(status == DSMOD_OK || may_reject);
    return status == DSMOD_OK ? data : NULL;
}

static const uint8_t *judge_fixed(int status, uint8_t fc)
{
    return judge(status, fc, SIZES[fc], SIZES[fc], fc == DSMOD_GET_SLAVCFG);
}

#define ENDS(text) assert(memchr(text, 0, sizeof(text)))

static void get_slave_cfg(Slave_Cfg_Type *kept)
{
    Slave_Cfg_Type cfg;
    size_t din = 0, dout = 0, param = 0;
    if (!judge_fixed(dsmod_opt_get_slave_cfg(&cfg), DSMOD_GET_SLAVCFG))
        return;
    ENDS(cfg.pn_station_name);
    for (int n = 0; n < PND_MAX_MODULE_NUM && cfg.io_cfg_tab[n].subslot; n++) {
        din += cfg.io_cfg_tab[n].din_len;
        dout += cfg.io_cfg_tab[n].dout_len;
        param += cfg.io_cfg_tab[n].param_len;
    }
    assert(din <= SLAVE_IO_SIZE && dout <= SLAVE_IO_SIZE);
    assert(param <= IO_CFG_PARAM_SIZE && cfg.param_len <= IO_CFG_PARAM_SIZE);
    *kept = cfg;
}

static int exchange(const Slave_Cfg_Type *cfg)
{
    Slave_IO_Data_Type io = {{0}, {0}};
    Lbus_Error_Type error;
    size_t len;
    const int status = dsmod_opt_exch_io(cfg, &io, &error);
    const uint8_t *data = judge(status, DSMOD_EXCH_USRIO, cfg->dout_len, cfg->dout_len, 0);
    assert(!data || !memcmp(io.dout_buf, data, cfg->dout_len));
    if (status == DSMOD_ERR_REFUSED)
        assert(!memcmp(&error, frame(DSMOD_EXCH_USRIO | FAILED, &len), ERROR_SIZE));
    return status;
}

static void make(int call, Slave_Cfg_Type *cfg)
{
    Dev_Info_Type info;
    Dev_State_Type state;
    Net_Param_Type net;
    Slave_State_Type slave;
    uint8_t room[ROOM];
    size_t len = sizeof room;
    const uint8_t *data;

    switch (call) {
    case INIT:
        line.mode = line.piece % 2;
        if (dsmod_opt_init() == DSMOD_OK)
            assert(line.next[-1] == END);
        break;
    case DSMOD_GET_DEVINFO:
        if (judge_fixed(dsmod_opt_get_dev_info(&info), DSMOD_GET_DEVINFO)) {
            ENDS(info.dflt_ip), ENDS(info.dflt_gw), ENDS(info.dflt_nm);
            ENDS(info.param.model_name), ENDS(info.param.dflt_pn_station_name);
            ENDS(info.param.order_num), ENDS(info.param.descriptor);
        }
        break;
    case DSMOD_GET_DEVSTAT:
        data = judge_fixed(dsmod_opt_get_dev_state(&state), DSMOD_GET_DEVSTAT);
        assert(!data || (state.state == (data[0] << 8 | data[1]) && state.rst_cnt == data[3]));
        break;
    case DSMOD_GET_NETPARAM:
        if (judge_fixed(dsmod_opt_get_net_param(&net), DSMOD_GET_NETPARAM))
            ENDS(net.cur_ip), ENDS(net.cur_gw), ENDS(net.cur_nm);
        break;
    case DSMOD_GET_SLAVSTAT:
        data = judge_fixed(dsmod_opt_get_slave_state(&slave), DSMOD_GET_SLAVSTAT);
        assert(!data || (slave.cfg_id >> 24 == data[0] && slave.fsm_state == data[5]));
        break;
    case DSMOD_GET_SLAVCFG:
        get_slave_cfg(cfg);
        break;
    case DSMOD_EXCH_USRIO:
        exchange(cfg);
        break;
    case ANY:
        data = judge(dsmod_opt_request(ANY, NULL, 0, room, &len, NULL), ANY, 0, ROOM, 0);
        assert(!data || !memcmp(room, data, len));
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const uint8_t ready[] = {END}, good[] = {START, DSMOD_EXCH_USRIO, 0, 1, END, END};
    Slave_Cfg_Type cfg = {.din_len = 5, .dout_len = 5};

    line.mode = 0;
    prepare(ready, sizeof ready, 0);
    assert(dsmod_opt_init() == DSMOD_OK);
    while (size >= HEADER) {
        size_t len = (size_t)data[2] << 8 | data[3];
        len = len < size - HEADER ? len : size - HEADER;
        prepare(data + HEADER, len, data[1]);
        make(data[0] % CALLS, &cfg);
        data += HEADER + len, size -= HEADER + len;
    }
    cfg.dout_len = 1;
    prepare(good, sizeof good, 0);
    assert(exchange(&cfg) == DSMOD_OK);
    return 0;
}
