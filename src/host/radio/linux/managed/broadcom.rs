//! The variables of a Broadcom firmware, which brcmfmac's one vendor call reads and sets.
//!
//! The layouts are those of `brcmf_vndr_dcmd_hdr` in vendor.h and `brcmf_fil_af_params_le` in
//! fwil_types.h.

use std::io;

use neli::attr::Attribute;

use crate::host::radio::linux::generic::Message;
use crate::logic::frame::wifi;
use crate::logic::hopping::Mhz;

// From linux/nl80211.h.
const ATTR_VENDOR_ID: u16 = 195;
const ATTR_VENDOR_SUBCMD: u16 = 196;
const ATTR_VENDOR_DATA: u16 = 197;

const BROADCOM_OUI: u32 = 0x00_1018;
const VNDR_CMDS_DCMD: u32 = 1;
const NLATTR_DATA: u16 = 2;
const C_GET_VAR: u32 = 262;
const C_SET_VAR: u32 = 263;
const HEADER_BYTES: u32 = 20;
/// The driver cuts a longer body short, and says nothing.
const LONGEST_BODY: usize = 1465;
const BROADCAST: [u8; 6] = [0xff; 6];
/// "Minimum power consumption": the radio is powered down while it has no connection.
const MPC: &[u8] = b"mpc\0";

/// The attributes of one vendor call.
pub type Attributes = [(u16, Vec<u8>); 3];

/// Sends the body of an action `frame` to all on `channel`. The firmware writes the header.
pub fn send(frame: &[u8], channel: Mhz) -> io::Result<Attributes> {
    let body = (frame.get(wifi::HEADER_BYTES..)).filter(|body| body.len() <= LONGEST_BODY);
    let (body, number) = (body.zip(channel.number())).ok_or(io::ErrorKind::InvalidInput)?;
    let dwell_ms = wifi::dwell(frame).as_millis() as u32;
    let (network, padding, id) = (BROADCAST, [0; 2], [0; 4]);
    let variable = [
        &b"actframe\0"[..],
        &u32::from(number).to_le_bytes(),
        &dwell_ms.to_le_bytes(),
        &network,
        &padding,
        &BROADCAST,
        &(body.len() as u16).to_le_bytes(),
        &id,
        body,
    ];
    Ok(call(C_SET_VAR, &variable.concat()))
}

/// Keeps a radio that has no connection powered, as the driver does for action frames of its own.
pub fn keep_awake(awake: bool) -> Attributes {
    call(C_SET_VAR, &[MPC, &u32::from(!awake).to_le_bytes()].concat())
}

pub fn ask_if_awake() -> Attributes {
    call(C_GET_VAR, &[MPC, &[0; 4]].concat())
}

/// Reads the answer to that.
pub fn is_awake(reply: &Message) -> Option<bool> {
    let attributes = reply.attrs().get_attr_handle();
    let data = (attributes.get_nested_attributes::<u16>(ATTR_VENDOR_DATA)).ok()?;
    let value = data.get_attribute(NLATTR_DATA)?.payload().as_ref();
    Some(value.first_chunk()? == &[0; 4])
}

fn call(command: u32, variable: &[u8]) -> Attributes {
    let is_set = u32::from(command == C_SET_VAR);
    let header = [command, variable.len() as u32, HEADER_BYTES, is_set, 0];
    let data = [header.map(u32::to_ne_bytes).as_flattened(), variable].concat();
    [
        (ATTR_VENDOR_ID, BROADCOM_OUI.to_ne_bytes().into()),
        (ATTR_VENDOR_SUBCMD, VNDR_CMDS_DCMD.to_ne_bytes().into()),
        (ATTR_VENDOR_DATA, data),
    ]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_body_that_the_driver_would_cut_is_not_sent() {
        let frame = |body| vec![0; wifi::HEADER_BYTES + body];
        assert!(send(&frame(LONGEST_BODY), Mhz(2412)).is_ok());
        assert!(send(&frame(LONGEST_BODY + 1), Mhz(2412)).is_err());
    }
}
