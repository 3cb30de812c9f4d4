//! Lists the cells of a capture: `cargo run --release --example list_cells FILE`.

use wcdma::{Control, jobs::scan};

fn main() -> wcdma::Result<()> {
    let mut options = scan::Options::default();
    options.input.file = std::env::args_os().nth(1).map(Into::into);
    for cell in scan::run(&options, &Control::default())?.cells {
        let plmn = cell.plmn.unwrap_or("unknown".into());
        let identity = cell.cell_identity.map_or("unknown".into(), |n| n.to_string());
        let (code, ecio) = (cell.primary_code, cell.cpich_ecio_db);
        println!("code {code}: Ec/Io {ecio} dB, PLMN {plmn}, identity {identity}");
    }
    Ok(())
}
